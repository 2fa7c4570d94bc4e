"""Shares the compiling of kernels among processes, since one process compiles one at a time.

Every process runs the same exercises. Before it compiles a kernel it takes that kernel's lock. If
another process has the lock, it drops the exercise and turns to the next, and when it comes back it
finds the kernel in the cache on disk. So nothing has to list the kernels or their argument types.

The leader runs every exercise to its end, and therefore relies on no helper: a lock ends with the
process that holds it, and whatever a helper has not saved the leader compiles itself.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any

from numba.core import event

from pdvg_service.engine.compiled.cache import cache_root
from pdvg_service.engine.warm_up import rare_collections

_CAN_SHARE = os.name == "posix"
"""Elsewhere a child cannot be handed an open file and its locks, and the leader works alone."""
_POLL_S = 0.05


class _Taken(BaseException):
    """Another process is compiling the kernel. No `except Exception` on the way may stop this."""

    def __init__(self, lock: int) -> None:
        self.lock = lock


class _Ledger:
    """A nameless file that the team has open. Its length counts the kernels that were compiled,
    and each kernel's lock is the lock on one byte of it, at a place that its name gives."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor

    @property
    def compiled(self) -> int:
        return os.fstat(self.descriptor).st_size

    def count_one(self) -> None:
        with suppress(OSError):  # A full disk costs only the progress bar.
            os.write(self.descriptor, b".")

    def take(self, lock: int) -> bool:
        """False if another process has it. Where files have no locks, work may be done twice."""
        import fcntl

        try:
            fcntl.lockf(self.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, lock)
        except OSError as error:
            return not isinstance(error, BlockingIOError | PermissionError)
        return True

    def release_all(self) -> None:
        import fcntl

        with suppress(OSError):
            fcntl.lockf(self.descriptor, fcntl.LOCK_UN)


class _Member(event.Listener):  # type: ignore[misc]
    """One process of the team. Numba tells it of each function that is not in the cache."""

    def __init__(
        self, ledger: _Ledger | None, on_kernel: Callable[[], None], report: Callable[[int], None]
    ) -> None:
        """Without a ledger it works alone. `on_kernel` is called before each one is compiled."""
        self._ledger, self._on_kernel, self._report = ledger, on_kernel, report
        self._depth = 0
        """How many functions are being compiled, each for the one before. The first is a kernel."""
        self._compiled = 0
        self.all_were_saved = True

    def run(self, module: str, names: Sequence[str]) -> None:
        pending = [getattr(import_module(module), name) for name in names]
        with event.install_listener("numba:compile", self):
            while pending:
                awaited = {each: self._attempt(each) for each in pending}
                pending = [each for each, lock in awaited.items() if lock is not None]
                self._wait_for_any({lock for lock in awaited.values() if lock is not None})

    def _attempt(self, exercise: Callable[[], None]) -> int | None:
        """The lock that it has to wait for, or None once it has run to its end."""
        while True:
            compiled_before = self._compiled
            try:
                exercise()
                return None
            except _Taken as taken:
                return taken.lock
            except OSError:
                # Numba raises this when it cannot save a kernel, but it keeps that one in memory.
                if self._compiled == compiled_before:
                    raise
                self.all_were_saved = False
            finally:
                if self._ledger:
                    self._ledger.release_all()

    def _wait_for_any(self, locks: set[int]) -> None:
        if self._ledger and locks:
            while not any(map(self._ledger.take, locks)):
                self._report_progress()
                time.sleep(_POLL_S)
            self._ledger.release_all()

    def on_start(self, started: Any) -> None:
        self._depth += 1
        if self._depth > 1:
            return
        if self._ledger:
            self._ledger.release_all()  # Only by now has the last kernel been saved.
            function = started.data["dispatcher"].py_func
            lock = zlib.crc32(f"{function.__module__}.{function.__qualname__}".encode()) >> 1
            if not self._ledger.take(lock):
                raise _Taken(lock)
        self._on_kernel()

    def on_end(self, ended: Any) -> None:
        self._depth -= 1
        succeeded = tuple(ended.data["args"]) in ended.data["dispatcher"].overloads
        if succeeded and not self._depth:
            self._compiled += 1
            if self._ledger:
                self._ledger.count_one()
        self._report_progress()

    def _report_progress(self) -> None:
        self._report(self._ledger.compiled if self._ledger else self._compiled)


def lead(module: str, names: Sequence[str], processes: int, report: Callable[[int], None]) -> bool:
    """Runs the functions `names` of `module`, with helpers from the first kernel that is not in the
    cache. `report` is told how many have been compiled. Returns whether the cache took them all."""
    with ExitStack() as stack:
        ledger, unstarted = None, list(range(1, processes))
        if unstarted and _CAN_SHARE:
            with suppress(OSError):
                file = stack.enter_context(tempfile.TemporaryFile("ab", dir=cache_root()))
                ledger = _Ledger(file.fileno())

        def start_helpers() -> None:
            while ledger and unstarted:
                # The first helper works back from the end, and any others from places between.
                first = len(names) * (unstarted.pop(0) - 1) // processes
                backwards = list(reversed(names))
                with suppress(OSError):
                    order = backwards[first:] + backwards[:first]
                    stack.enter_context(_helper(ledger, module, order))

        leader = _Member(ledger, start_helpers, report)
        leader.run(module, names)
        return leader.all_were_saved


@contextmanager
def _helper(ledger: _Ledger, module: str, names: Sequence[str]) -> Iterator[None]:
    """It has nothing to say: an error that it meets, the leader will meet and report too."""
    environment = os.environ | {
        "PDVG_CACHE_DIR": str(cache_root()),
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
    }
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(ledger.descriptor), module, *names],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        pass_fds=[ledger.descriptor],
        env=environment,
    ) as process:
        try:
            yield
        finally:
            process.kill()


def _help(descriptor: str, module: str, *names: str) -> None:
    def end_with_the_leader() -> None:
        os.read(0, 1)  # The leader never writes, so this returns when it has gone, however it went.
        os._exit(0)

    threading.Thread(target=end_with_the_leader, daemon=True).start()
    with rare_collections():
        _Member(_Ledger(int(descriptor)), lambda: None, lambda _: None).run(module, names)


if __name__ == "__main__":
    _help(*sys.argv[1:])
