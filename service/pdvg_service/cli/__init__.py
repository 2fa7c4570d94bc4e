"""The `pdvg` command.

Start-up time counts: modules here import NumPy, gRPC, the engine, matplotlib and jinja2 only
inside the functions that need them.
"""

import gc
import os
import signal
import sys
import threading
from contextlib import suppress
from types import FrameType
from typing import NoReturn

__all__ = ["main"]

_TIDYING_S = 5.0
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""The imports make several times as many lasting objects, and each collection scans them again."""


def main() -> NoReturn:
    """Runs the command line, and ends the process with its exit code."""
    # The matrices are small, and a pool of threads for every core is slow to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # gRPC's own log would repeat a failure, at length, before the message about it.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    received: list[int] = []

    def stop(number: int, _: FrameType | None) -> None:
        if received:
            os._exit(128 + number)
        received.append(number)
        # In case a library swallows the exception, or is left by it in a state that it cannot end.
        threading.Timer(_TIDYING_S, os._exit, [128 + number]).start()
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, stop)
    code = 1
    try:
        from pdvg_service.cli._app import run

        code = run(sys.argv[1:], interrupted=lambda: bool(received))
    except KeyboardInterrupt:
        pass
    if received:
        # A compiler or a kernel may still be at work in another thread.
        os._exit(128 + received[0])
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    _drop_unwritable_output()
    gc.freeze()  # Spares the interpreter a last collection of all that numba has loaded.
    sys.exit(code)


def _drop_unwritable_output() -> None:
    """Python would try to write it again on exit, complain, and change the exit code."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
