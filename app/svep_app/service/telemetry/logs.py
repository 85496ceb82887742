"""One JSON object to a line, so that a user's text can never pass for a line of the log."""

import contextlib
import json
import logging
import os
import queue
import sys
import threading
from datetime import UTC, datetime
from logging.handlers import QueueHandler

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "color_message"}
# uvicorn says this of every WebSocket that was properly refused with an HTTP answer.
_FALSE_ALARM = "ASGI callable returned without completing handshake."
_BACKLOG = 10_000  # lines
_FLUSH_WITHIN = 1.0  # s

log = logging.getLogger("svep")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
        }
        line |= {name: value for name, value in vars(record).items() if name not in _BUILT_IN}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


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
