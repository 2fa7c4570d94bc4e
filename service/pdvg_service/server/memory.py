"""One budget for all the memory of the process.

The budget is divided in three:

    | the idle process | what calls may reserve | headroom |
                                                ^ the ceiling

A call reserves what it is expected to need before it needs it, and is refused if that is not free.
Two things cannot be reserved beforehand: a request that is still arriving, whose size gRPC does not
tell, and the engine's work on an unusual scenario. For those the watchdog compares the resident
memory with the ceiling, and the headroom covers what can be allocated before it has acted.
"""

import ctypes
import mmap
import threading
from collections.abc import Callable
from functools import cache
from typing import Self

from pdvg_service.api.limits import MAX_REQUEST_BYTES
from pdvg_service.server import refusals

_MIB = 2**20

_OVERSIZE_MARGIN_BYTES = _MIB
"""A request that is too large by less than this is read, so that its refusal can have details."""
_MESSAGES_IN_BUDGET = 16
"""In a small budget, the largest message is cut to this share, and the headroom with it."""
_COPIES_ON_ARRIVAL = 2
"""gRPC copies a message twice as it hands it over, one message at a time."""
_DELAY_BYTES = 128 * _MIB
"""What can arrive, at about 1 GB/s, before the watchdog of a busy process has acted."""
_LEAST_ROOM_BYTES = 64 * _MIB
"""Calls have this much even if the idle process fills the budget, or none could be answered."""
_GROWTH_BYTES = 64 * _MIB
"""Ordinary calls never grow the process by this much, so they keep their scratch memory."""
_SHARE_KEPT_FROM_ARRIVALS = 1 / 4
"""Large requests are refused this far short of the ceiling, at which every request would be."""
_SMALL_BYTES = 32 * _MIB
_SHARE_FOR_LARGE = 7 / 8
"""Several large reservations may fill only this share, so that ordinary calls still find room."""


def resident_bytes() -> int:
    """The resident memory of this process. It is 0 where the system has no /proc to tell it."""
    try:
        with open("/proc/self/statm", "rb") as statm:
            return int(statm.read().split()[1]) * mmap.PAGESIZE
    except OSError:
        return 0


def return_free_memory() -> None:
    """Has glibc give back what it keeps for reuse, which would otherwise count as resident."""
    if trim := _malloc_trim():
        trim(0)


@cache
def _malloc_trim() -> Callable[[int], int] | None:
    try:
        return ctypes.CDLL(None).malloc_trim
    except (AttributeError, OSError, TypeError):  # Another C library.
        return None


class MemoryBudget:
    def __init__(self, total_bytes: int) -> None:
        self.total_bytes = total_bytes
        self.largest_message_bytes = min(
            MAX_REQUEST_BYTES + _OVERSIZE_MARGIN_BYTES, total_bytes // _MESSAGES_IN_BUDGET
        )
        """gRPC refuses a larger message by its length prefix, without reading it."""
        self.reserved_bytes = 0
        self._idle_bytes = resident_bytes()
        self._lowest_bytes = self._idle_bytes
        """The least resident memory since free memory was last given back."""
        self._lock = threading.Lock()

    @property
    def ceiling_bytes(self) -> int:
        headroom = _COPIES_ON_ARRIVAL * self.largest_message_bytes + _DELAY_BYTES
        return max(self.total_bytes - headroom, self._idle_bytes + _LEAST_ROOM_BYTES)

    @property
    def room_bytes(self) -> int:
        """The most that all calls together may reserve."""
        return self.ceiling_bytes - self._idle_bytes

    def measure_idle_process(self) -> None:
        """Call this while no call is in flight."""
        if resident_bytes() > self._idle_bytes + _SMALL_BYTES:
            return_free_memory()
        self._idle_bytes = resident_bytes()

    def limit_free_memory(self) -> None:
        """Gives free memory back whenever the process has grown by much.

        Large requests arrive in small pieces, which glibc keeps once they are freed. Left until the
        ceiling, they would use up the room that calls have reserved but not yet touched.
        """
        resident = resident_bytes()
        if resident > self._lowest_bytes + _GROWTH_BYTES:
            return_free_memory()
            self._lowest_bytes = resident_bytes()
        else:
            self._lowest_bytes = min(self._lowest_bytes, resident)

    def is_over_ceiling(self) -> bool:
        """Whether the resident memory is over the ceiling, even without its free part."""
        if resident_bytes() <= self.ceiling_bytes:
            return False
        return_free_memory()
        return resident_bytes() > self.ceiling_bytes

    def is_too_tight_for(self, messages: int) -> bool:
        """Whether so many messages of unknown size, which are arriving, could reach the ceiling."""
        if self.reserved_bytes + messages * self.largest_message_bytes <= self.room_bytes:
            return False
        # What calls have reserved may not be resident yet, but soon will be.
        expected = resident_bytes() + self.reserved_bytes
        return expected > self.ceiling_bytes - _SHARE_KEPT_FROM_ARRIVALS * self.room_bytes

    def reserve(self, size: int = 0) -> "Reservation":
        reservation = Reservation(self)
        reservation.grow(size)
        return reservation

    def _check_room(self, wanted: int, held_by_others: int) -> None:
        room: float = self.room_bytes
        if wanted > room:
            raise refusals.never_enough_memory(self.total_bytes)
        if min(wanted, held_by_others) > _SMALL_BYTES:
            room *= _SHARE_FOR_LARGE
        if held_by_others + wanted > room:
            raise refusals.no_memory_now()


class Reservation:
    """A part of the budget. Any thread may change it, and leaving its `with` block releases it."""

    def __init__(self, budget: MemoryBudget) -> None:
        self._budget = budget
        self._size = 0
        self._released = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._budget._lock:
            self._add(-self._size)
            self._released = True

    def grow(self, size: int, *, replacing: "Reservation | None" = None) -> None:
        """Adds `size` bytes, or raises a Refusal.

        `replacing` is emptied in the same step, so that no other call can take its bytes between.
        """
        budget = self._budget
        with budget._lock:
            freed = replacing._size if replacing else 0
            if size > freed:
                budget._check_room(self._size + size, budget.reserved_bytes - freed - self._size)
            if replacing:
                replacing._add(-freed)
            self._add(size)

    def shrink(self, size: int) -> None:
        with self._budget._lock:
            self._add(-size)

    def _add(self, size: int) -> None:
        # A worker may still be adding to the reservation of a call that has just ended.
        if not self._released:
            self._size += size
            self._budget.reserved_bytes += size
