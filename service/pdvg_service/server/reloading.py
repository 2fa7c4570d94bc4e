"""Secrets that are read again when their files change, so that renewing one needs no restart."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Generic, TypeVar

from pdvg._credentials import stamp_of
from pdvg.errors import FileError
from pdvg_service.server import logs
from pdvg_service.server.settings import OPTIONS, SettingsError

_T = TypeVar("_T")

_RETRY_S = 1.0
"""Unusable files are tried again this often, since a certificate may only not be valid yet."""


@contextmanager
def blaming(setting: str) -> Iterator[None]:
    """Turns a fault in a file into a SettingsError that names the file's flag."""
    try:
        yield
    except FileError as error:
        raise OPTIONS[setting].error(str(error)) from None


class Reloading(Generic[_T]):
    def __init__(self, name: str, files: Sequence[Path], read: Callable[[], _T]) -> None:
        """`read` raises SettingsError for unusable files, and the first one is passed on.

        `name` begins the names of the log's events.
        """
        self._name = name
        self._files = files
        self._read = read
        self._stamp = stamp_of(files)
        self._value = read()
        self._problem: str | None = None
        self._tried_at = 0.0
        self._lock = threading.Lock()

    def current(self) -> _T:
        """What the files hold now or, if that is unusable, the last thing that was not."""
        stamp = stamp_of(self._files)
        with self._lock:
            retry = self._problem and time.monotonic() > self._tried_at + _RETRY_S
            if stamp != self._stamp or retry:
                self._stamp, self._tried_at = stamp, time.monotonic()
                self._reload()
            return self._value

    def _reload(self) -> None:
        try:
            self._value = self._read()
        except SettingsError as error:
            if str(error) != self._problem:
                logs.log(logging.WARNING, f"{self._name}_not_reloaded", message=str(error))
            self._problem = str(error)
        else:
            self._problem = None
            logs.log(logging.INFO, f"{self._name}_reloaded")
