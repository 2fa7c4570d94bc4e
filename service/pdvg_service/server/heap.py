"""The memory of this process, as Linux and the GNU C library tell it. Elsewhere, nothing is told.

gRPC copies each message while it holds the GIL, and a request on the one thread that serves every
call. A copy into memory that is fresh from the system takes five times as long as one into memory
that was used before. So the server keeps what it frees, and the budget says when to give it back.
"""

import ctypes
import mmap
import os
from functools import cache
from typing import Any

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8
"""The numbers of `mallopt`'s settings."""
_NEVER = -1
_LARGE_COPY_BYTES = 8 * 2**20
"""A smaller copy is quick in any memory. A block made for a larger one has this much to spare, as
other threads may take a little of it first."""


class _Totals(ctypes.Structure):
    """`struct mallinfo2`."""

    _fields_ = tuple(
        (name, ctypes.c_size_t)
        for name in (
            *("arena", "ordblks", "smblks", "hblks", "hblkhd"),
            *("usmblks", "fsmblks", "uordblks", "fordblks", "keepcost"),
        )
    )


def keep_freed_memory() -> None:
    """Has all threads allocate blocks of every size from one heap, which never shrinks by itself.

    With a heap for each thread, every worker would also keep the memory of its largest call.
    Call this before any thread is started.
    """
    if _function("mallinfo2") and (set_option := _function("mallopt")):
        set_option(_M_ARENA_MAX, 1)
        set_option(_M_MMAP_MAX, 0)
        set_option(_M_TRIM_THRESHOLD, _NEVER)


def make_room_for_a_copy(size: int) -> None:
    """Leaves a free block of this size in memory that has been used, for the next large allocation
    to take. Fresh memory is touched here without the GIL, and not by gRPC with it."""
    if size >= _LARGE_COPY_BYTES and _function("mallinfo2"):
        import numpy as np  # Importing this file must not start BLAS's threads.

        np.empty(size + _LARGE_COPY_BYTES, np.uint8)[:: mmap.PAGESIZE] = 0


def return_free_memory() -> None:
    """Gives back what is kept for reuse. No thread can allocate meanwhile."""
    if trim := _function("malloc_trim"):
        trim(0)


def resident_bytes() -> int:
    """It is 0 where the system has no /proc to tell it."""
    try:
        statm = _open_statm(os.getpid())
        return int(os.pread(statm, 256, 0).split()[1]) * mmap.PAGESIZE
    except OSError:
        return 0


@cache
def _open_statm(pid: int) -> int:
    """It stays open, as each call to the system makes the watchdog interrupt a worker once more."""
    return os.open("/proc/self/statm", os.O_RDONLY)


def allocated_bytes() -> int:
    """What has been allocated and not freed. It is 0 where the C library does not tell it."""
    if not (read_totals := _function("mallinfo2")):
        return 0
    read_totals.restype = _Totals
    totals = read_totals()
    return int(totals.uordblks + totals.hblkhd)


@cache
def _function(name: str) -> Any:
    try:
        return getattr(ctypes.CDLL(None), name, None)
    except (OSError, TypeError):  # Windows has no one C library.
        return None
