"""Ending in good order on Ctrl-C or SIGTERM, so that simulated vehicles leave their zone and children are stopped."""

import asyncio
import contextlib
import signal
from collections.abc import Coroutine
from typing import Any, TypeVar

_Result = TypeVar("_Result")


async def until_stopped(work: Coroutine[Any, Any, _Result]) -> _Result | None:
    """The result, or None if a signal cancelled the work."""
    task, loop = asyncio.create_task(work), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        with contextlib.suppress(NotImplementedError):  # Windows, where asyncio handles Ctrl-C by itself
            loop.add_signal_handler(number, task.cancel)
    await asyncio.wait([task])
    return None if task.cancelled() else task.result()
