"""Compiles the kernels, or loads them from the cache, by using each one once.

`exercises` holds the calls that use them, and `team` shares the compiling among processes.
"""

import gc
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from enum import Enum
from functools import cache as remembered
from pathlib import Path

import numba

from pdvg_service.engine.compiled import cache

_EXERCISES = f"{__name__}.exercises"
_SECOND_LONGEST = "risk"
"""Of the exercises. Only `covariance` takes longer."""
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
"""While compiling, which makes millions of objects that each collection would go through."""
_FRUGAL_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""This takes a little longer, and some 80 MiB less, which Python would not give back."""
_COLLECTIONS_BETWEEN_OLDER_ONES = 50, 100


class Part(Enum):
    """The kernels that a kind of call adds to those of an evaluation. Each part has its exercises,
    and about how many kernels they compile, which only paces the progress that is reported."""

    EVALUATION = (("covariance", "evaluation", "reports", "watches", "risk"), 15)
    CLEARANCE = (("clearance",), 1)
    """For a flight that must keep a clearance, or that drifts within reach of a boundary."""
    BUDGET = (("budget",), 5)
    SIMULATION = (("simulation",), 4)
    OCCASIONAL = (("tracking_and_imu_signals", "noisy_track"), 5)
    """Quick ones that few calls need, as are the next."""
    OCCASIONAL_PLANNING = (("drift_and_zones", "lattice", "nulls", "horizons"), 7)
    PLANNING = (("constraints", "planning", "risk_gradients", "roadmap"), 9)

    def __init__(self, exercises: tuple[str, ...], kernels: int) -> None:
        self.exercises, self.kernels = exercises, kernels


def is_compiled(parts: Collection[Part] = tuple(Part)) -> bool:
    """Whether `warm_up` has already put these parts of this version of the engine in the cache."""
    return all(_marker(part).exists() for part in parts)


def warm_up(
    parts: Collection[Part] = tuple(Part),
    *,
    processes: int = 1,
    on_progress: Callable[[float], None] | None = None,
    frugal: bool = False,
) -> None:
    """Afterwards this process has the kernels of `parts`. Any other is compiled when it is called.

    If something must be compiled, up to `processes` do it, this one among them. `on_progress` is
    given the share that is done, from 0 to 1. `frugal` saves memory, for a process that lives on.
    """
    from pdvg_service.engine.warm_up import team

    expected = max(sum(part.kernels for part in parts if not is_compiled([part])), 1)

    def report(compiled: int) -> None:
        if on_progress:
            on_progress(min(compiled, expected - 1) / expected)

    with rare_collections(frugal=frugal):
        all_were_saved = team.lead(_EXERCISES, _exercises_of(parts), processes, report)
        if not all_were_saved:
            # A kernel that a call compiled for itself would fail that call, as it was being saved.
            occasional = [Part.CLEARANCE, Part.OCCASIONAL]
            occasional += [Part.OCCASIONAL_PLANNING] if Part.PLANNING in parts else []
            team.lead(_EXERCISES, _exercises_of(occasional), 1, report)
    if all_were_saved:
        _mark_compiled(parts)
    if on_progress:
        on_progress(1.0)


@contextmanager
def rare_collections(*, frugal: bool = False) -> Iterator[None]:
    before = gc.get_threshold()
    objects = _FRUGAL_OBJECTS_BETWEEN_COLLECTIONS if frugal else _OBJECTS_BETWEEN_COLLECTIONS
    gc.set_threshold(objects, *_COLLECTIONS_BETWEEN_OLDER_ONES)
    try:
        yield
    finally:
        # This makes them old. Otherwise the next small collection would go through them all.
        gc.freeze()
        gc.unfreeze()
        gc.set_threshold(*before)


def _exercises_of(parts: Collection[Part]) -> list[str]:
    """In the order of `Part`, but for the one on which a helper is to start, from the end. The two
    longest kernels are then begun first, and the short ones fill the time that is left."""
    names = [name for part in Part if part in parts for name in part.exercises]
    return sorted(names, key=lambda name: name == _SECOND_LONGEST)


def _mark_compiled(parts: Collection[Part]) -> None:
    with suppress(OSError):  # Without the marks, the next run only looks for work and finds none.
        for part in parts:
            _marker(part).touch()


def _marker(part: Part) -> Path:
    return cache.cache_root() / f"warm-{_version()}-{part.name.lower()}"


@remembered
def _version() -> str:
    return f"{cache.fingerprint(set(cache.ENGINE.rglob('*.py')))}-{numba.__version__}"
