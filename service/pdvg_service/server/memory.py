"""One budget for all the memory of the process.

The budget is divided in three:

    | the idle process | what calls may reserve | headroom |
                                                ^ the ceiling

A call reserves what it is expected to need before it needs it, and is refused if that is not free.
Two things cannot be reserved beforehand: a request that is still arriving, whose size gRPC does not
tell, and the engine's work on an unusual scenario. For those the watchdog compares the resident
memory with the ceiling, and the headroom covers what can be allocated before it has acted.
"""

import threading
from typing import Self

from pdvg_service.api.limits import MAX_REQUEST_BYTES
from pdvg_service.server import refusals
from pdvg_service.server.heap import allocated_bytes, resident_bytes, return_free_memory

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
"""Free memory is not given back again before the process has grown by this much."""
_SHARE_KEPT_FROM_ARRIVALS = 1 / 4
"""Large requests are refused this far short of the ceiling, at which every request would be."""
_SHARE_KEPT_FROM_FREE_MEMORY = 1 / 8
"""Free memory is given back this far short of the ceiling."""
_SMALL_BYTES = 32 * _MIB
_SHARE_FOR_LARGE = 7 / 8
"""Several large reservations may fill only this share, so that ordinary calls still find room."""


class MemoryBudget:
    def __init__(self, total_bytes: int) -> None:
        self.total_bytes = total_bytes
        self.largest_message_bytes = min(
            MAX_REQUEST_BYTES + _OVERSIZE_MARGIN_BYTES, total_bytes // _MESSAGES_IN_BUDGET
        )
        """gRPC refuses a larger message by its length prefix, without reading it."""
        self.reserved_bytes = 0
        self._idle_bytes = resident_bytes()
        self._idle_allocated_bytes = allocated_bytes()
        self._bare_bytes = self._idle_bytes
        """The idle process when it last had no free memory, which must not pass for its own."""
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
        if resident_bytes() > self._bare_bytes + _SMALL_BYTES:
            return_free_memory()
            self._bare_bytes = resident_bytes()
        self._idle_bytes, self._idle_allocated_bytes = resident_bytes(), allocated_bytes()

    def is_over_ceiling(self) -> bool:
        """Whether the resident memory is over the ceiling, even without its free part.

        That part is kept for reuse until the process nears the ceiling. It is given back then,
        because it may be in pieces that are too small for the arrays which calls are about to make.
        """
        resident = resident_bytes()
        self._lowest_bytes = min(self._lowest_bytes, resident)
        near = self.ceiling_bytes - _SHARE_KEPT_FROM_FREE_MEMORY * self.room_bytes
        is_near = resident > max(near, self._lowest_bytes + _GROWTH_BYTES)
        if is_near or resident > self.ceiling_bytes:
            return_free_memory()
            resident = self._lowest_bytes = resident_bytes()
        return resident > self.ceiling_bytes

    def is_too_tight_for(self, messages: int) -> bool:
        """Whether so many messages of unknown size, which are arriving, could reach the ceiling."""
        if self.reserved_bytes + messages * self.largest_message_bytes <= self.room_bytes:
            return False
        # The free part of the resident memory is there for them to use, if it can be told apart.
        if allocated := allocated_bytes():
            in_use = allocated - self._idle_allocated_bytes
        else:
            in_use = resident_bytes() - self._idle_bytes
        margin = _SHARE_KEPT_FROM_ARRIVALS * self.room_bytes
        # Refusing dozens of requests takes long enough for the last of them to arrive. So it starts
        # as soon as they have brought much, which shows as memory that no call has reserved.
        is_a_flood = in_use - self.reserved_bytes > margin
        # What calls have reserved may not be in use yet, but soon will be.
        return is_a_flood or in_use + self.reserved_bytes > self.room_bytes - margin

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
