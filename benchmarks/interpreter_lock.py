"""The share of its time for which a call holds the interpreter lock, by sampling. POSIX only."""

import ctypes
import os
import signal
import tempfile
import time
from collections.abc import Callable

import numba

_SAMPLE_INTERVAL_S = 0.0005


def share_held(call: Callable[[], object], seconds: float) -> float:
    """Repeats the call on the main thread, while a timer interrupts it and asks the interpreter.

    A handler in Python would run only with the lock, so this one is compiled. It counts each answer
    by moving the position of a file, which is one of the few things that a handler may safely do.
    """
    libc = ctypes.CDLL(None)
    libc.signal.argtypes, libc.signal.restype = [ctypes.c_int, ctypes.c_void_p], ctypes.c_void_p
    holds_lock = ctypes.CFUNCTYPE(ctypes.c_int)(("PyGILState_Check", ctypes.pythonapi))
    seek = ctypes.CFUNCTYPE(ctypes.c_long, ctypes.c_int, ctypes.c_long, ctypes.c_int)(
        ("lseek", libc)
    )
    with tempfile.TemporaryFile() as held_file, tempfile.TemporaryFile() as free_file:
        held, free = held_file.fileno(), free_file.fileno()

        def count(_: int) -> None:
            seek(held if holds_lock() else free, 1, os.SEEK_CUR)

        handler = numba.cfunc("void(int32)")(count)
        call()
        libc.signal(signal.SIGALRM, handler.address)
        signal.setitimer(signal.ITIMER_REAL, _SAMPLE_INTERVAL_S, _SAMPLE_INTERVAL_S)
        try:
            end = time.perf_counter() + seconds
            while time.perf_counter() < end:
                call()
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
        with_lock, without = (os.lseek(each, 0, os.SEEK_CUR) for each in (held, free))
    return with_lock / (with_lock + without)
