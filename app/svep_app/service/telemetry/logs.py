"""One JSON object to a line, so that a user's text can never pass for a line of the log."""

import contextlib
import logging
import math
import os
import queue
import sys
import threading
import time
from datetime import UTC, datetime
from logging.handlers import QueueHandler
from typing import Any

from pythonjsonlogger.core import RESERVED_ATTRS
from pythonjsonlogger.json import JsonFormatter

# uvicorn says this of every WebSocket that was properly refused with an HTTP answer.
_FALSE_ALARM = "ASGI callable returned without completing handshake."
_BACKLOG = 10_000  # lines
_FLUSH_WITHIN = 1.0  # s
_PERIOD, _LINES_PER_PERIOD = 10.0, 50  # s, and lines of one kind in that time

log = logging.getLogger("svep")


class Seldom:
    """A warning that others can cause at will, and so must not be able to flood the log with."""

    def __init__(self, message: str) -> None:
        self._message = message
        self._since, self._count = -math.inf, 0

    def warn(self, **fields: object) -> None:
        """The first line of a period says how many were left out in the one before."""
        if (now := time.monotonic()) > self._since + _PERIOD:
            if self._count > _LINES_PER_PERIOD:
                fields["left_out"] = self._count - _LINES_PER_PERIOD
            self._since, self._count = now, 0
        self._count += 1
        if self._count <= _LINES_PER_PERIOD:
            log.warning(self._message, extra=fields)


class _JsonLines(JsonFormatter):
    def __init__(self) -> None:
        hidden = [*RESERVED_ATTRS, "color_message"]
        super().__init__(["message"], rename_fields={"exc_info": "exception"}, reserved_attrs=hidden, json_default=str)

    def add_fields(self, log_data: dict[str, Any], record: logging.LogRecord, message_dict: dict[str, Any]) -> None:
        log_data["time"] = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        log_data["level"] = record.levelname.lower()
        super().add_fields(log_data, record, message_dict)


class _Unhurried(QueueHandler):
    """Lines are written by another thread, and dropped if nobody reads them: a full pipe must not stop a zone."""

    def __init__(self) -> None:
        self._lines: queue.Queue[logging.LogRecord] = queue.Queue(_BACKLOG)
        super().__init__(self._lines)
        threading.Thread(target=self._write, daemon=True).start()

    def enqueue(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(record)

    def flush(self) -> None:
        with self._lines.all_tasks_done:
            self._lines.all_tasks_done.wait_for(lambda: not self._lines.unfinished_tasks, _FLUSH_WITHIN)

    def _write(self) -> None:
        while True:
            line = f"{self._lines.get().msg}\n".encode()
            with contextlib.suppress(OSError):
                while line:
                    line = line[os.write(sys.stderr.fileno(), line) :]
            self._lines.task_done()


def configure(level: str) -> None:
    handler = _Unhurried()
    handler.setFormatter(_JsonLines())
    handler.addFilter(lambda record: record.msg != _FALSE_ALARM)
    # Other libraries stay quiet: their lesser lines hold headers and query strings.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    log.setLevel(level.upper())
