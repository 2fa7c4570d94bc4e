"""Logs as one JSON object a line, on standard error. They never hold what a caller sent."""

import json
import logging
import os
import queue
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import NamedTuple

_logger = logging.getLogger("pdvg.server")
_logger.addHandler(logging.NullHandler())
_MOST_WAITING_LINES = 10_000

is_logged = _logger.isEnabledFor


def log(level: int, event: str, **fields: object) -> None:
    if is_logged(level):  # `Logger.log` would also search the stack for a line that we never show.
        extra = {"fields": fields}
        _logger.handle(_logger.makeRecord(_logger.name, level, "", 0, event, (), None, extra=extra))


def describe(error: BaseException) -> dict[str, object]:
    """An exception's type and place. Its text is left out, since that may quote a scenario."""
    frames = traceback.extract_tb(error.__traceback__)
    return {
        "exception": type(error).__name__,
        "stack": [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames],
    }


@contextmanager
def json_logs(level: str) -> Iterator[None]:
    """Takes over the process's logging and warnings. Libraries log from `warning` up."""
    handler, root = _JsonHandler(), logging.getLogger()
    handler.setLevel(level.upper())
    _logger.setLevel(level.upper())
    root.addHandler(handler)
    logging.captureWarnings(True)
    try:
        yield
    finally:
        logging.captureWarnings(False)
        root.removeHandler(handler)
        handler.drain()


class _Line(NamedTuple):
    created: float
    level: str
    fields: dict[str, object]

    def encode(self) -> bytes:
        time = datetime.fromtimestamp(self.created, UTC).isoformat(timespec="milliseconds")
        entry = {"time": time, "level": self.level.lower(), **self.fields}
        return json.dumps(entry, default=str).encode() + b"\n"


class _JsonHandler(logging.Handler):
    """Writes on a thread of its own, and drops lines sooner than let a stuck reader hold calls."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.SimpleQueue[_Line | None] = queue.SimpleQueue()
        self._dropped = 0
        self._writer = threading.Thread(target=self._write, name="pdvg-logs", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() >= _MOST_WAITING_LINES:
            self._dropped += 1
            return
        if record.name == _logger.name:
            fields = {"event": record.msg, **record.__dict__["fields"]}
        else:
            fields = {"event": "library", "logger": record.name, "message": record.getMessage()}
        if self._dropped:
            fields["dropped_lines"], self._dropped = self._dropped, 0
        self._lines.put(_Line(record.created, record.levelname, fields))

    def drain(self) -> None:
        self._lines.put(None)
        self._writer.join(timeout=1)

    def _write(self) -> None:
        while line := self._lines.get():
            unwritten = line.encode()
            with suppress(OSError):
                while unwritten:
                    unwritten = unwritten[os.write(2, unwritten) :]
