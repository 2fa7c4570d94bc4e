"""Collects the stretches of time in which a radar's risk is at or over the threshold."""

from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.types.arrays import Ints, Records, record_type
from pdvg_service.engine.types.errors import WorkLimitExceeded

EDGE_TIME = 1e-3
"""Seconds by which a stretch may start early or end late."""
MAX_STRETCHES = 20_000
_STRETCH = record_type(radar=int, start=(), end=())


class Stretch(NamedTuple):
    radar: int
    start: float
    end: float


class StretchLog(NamedTuple):
    """Compiled code adds to it, in order of time for each radar."""

    entries: Records
    added: Ints
    """(1,) how many there have been. Those that found no room are counted too."""
    join: float
    """Seconds. Stretches of one radar that are closer than this are one."""


def empty_log(join: float) -> StretchLog:
    return StretchLog(np.empty(MAX_STRETCHES, _STRETCH), np.zeros(1, dtype=np.int64), join)


def check_room(log: StretchLog) -> None:
    if log.added[0] > len(log.entries):
        raise WorkLimitExceeded(f"The path passes the threshold over {MAX_STRETCHES} times.")


def stretches_in(log: StretchLog) -> list[Stretch]:
    """By radar and then by time. Those that the end of a block of spans had parted are joined."""
    found: list[Stretch] = []
    for radar, start, end in sorted(log.entries[: log.added[0]].tolist()):
        if found and found[-1].radar == radar and start - found[-1].end <= log.join:
            start = found.pop().start
        found.append(Stretch(radar, start, end))
    return found


@inner
def add_stretch(log: StretchLog, radar: int, start: float, end: float) -> None:
    count, room = log.added[0], len(log.entries)
    if count:
        last = log.entries[min(count, room) - 1]
        if last.radar == radar and start - last.end <= log.join:
            last.end = end
            return
    if count < room:
        entry = log.entries[count]
        entry.radar, entry.start, entry.end = radar, start, end
    log.added[0] += 1
