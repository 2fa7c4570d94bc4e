"""Sets of times, each held as an (n, 2) array of starts and ends, in order and apart."""

from collections.abc import Iterable

import numpy as np

from pdvg_service.engine.types.arrays import Bools, Floats

NEVER: Floats = np.empty((0, 2))


def union(sets: Iterable[Floats], gap: float = 0.0) -> Floats:
    """The times that are in any of the sets. Intervals at most `gap` apart become one."""
    every = np.concatenate([NEVER, *sets])
    if len(every) < 2:
        return every
    starts, ends = every[np.argsort(every[:, 0])].T
    ends = np.maximum.accumulate(ends)
    apart = starts[1:] > ends[:-1] + gap
    return np.column_stack([starts[np.append(True, apart)], ends[np.append(apart, True)]])


def merged(first: dict[int, Floats], second: dict[int, Floats]) -> dict[int, Floats]:
    """The union under each key."""
    return {key: union([first.get(key, NEVER), second.get(key, NEVER)]) for key in first | second}


def intersection(first: Floats, second: Floats) -> Floats:
    """The times that are in both sets, but for the instants at which one ends as the other starts.

    A flight of no duration is a single instant, so one that both sets hold alone is kept.
    """
    common, i, k = [], 0, 0
    ours, theirs = first.tolist(), second.tolist()
    while i < len(ours) and k < len(theirs):
        start, end = max(ours[i][0], theirs[k][0]), min(ours[i][1], theirs[k][1])
        if start < end or ours[i] == theirs[k]:
            common.append((start, end))
        i, k = (i + 1, k) if ours[i][1] < theirs[k][1] else (i, k + 1)
    return np.array(common).reshape(-1, 2)


def complement(times: Floats, duration: float) -> Floats:
    """The rest of a flight."""
    rest = np.concatenate([[0.0], times.ravel(), [duration]]).reshape(-1, 2)
    return rest[rest[:, 0] < rest[:, 1]] if len(times) else rest


def holds(times: Floats, instants: Floats) -> Bools:
    """Whether each instant is in the set, whose ends count."""
    started = np.searchsorted(times[:, 0], instants, side="right")
    return started > np.searchsorted(times[:, 1], instants, side="left")
