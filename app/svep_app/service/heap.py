"""Giving freed memory back to the system.

glibc keeps what a process frees, wherever something that lives longer lies above it in the heap. With vehicles coming
and going, resident memory then creeps up although no more is in use.
"""

import asyncio
import ctypes
import sys

_TRIM_EVERY = 60.0  # s


async def keep_trimming() -> None:
    """Until it is cancelled. Other C libraries have no such call, and give memory back by themselves."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
    while trim:
        await asyncio.sleep(_TRIM_EVERY)
        trim(0)
