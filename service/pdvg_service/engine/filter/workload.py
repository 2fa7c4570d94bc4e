"""Estimates the filter's work on a flight, so that too much is refused before any is done."""

import math

import numpy as np

from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.types.errors import WorkLimitExceeded

MAX_STEPS = 5_000_000
_STEPS_PER_LEAP = 8
"""About what the jumps over one run of like cycles cost, in steps."""


def count_steps(nav: Filter, until: float, *, jumping: bool) -> float:
    """About how many steps it takes to reach a time."""
    motion, schedule, sensors = nav.motion, nav.schedule, nav.schedule.sensors
    timing = list(zip(*(sensors[f].tolist() for f in ("period", "in_cycle", "local")), strict=True))
    periods = sorted({period for period, _, local in timing if not local})
    rate = sum(1 / period for i, period in enumerate(periods) if _is_new(period, periods[:i]))
    ends = np.minimum(motion.times, until)
    durations = ends[1:] - ends[:-1]
    steps, strides = durations * rate, durations / motion.pieces["stride"]
    # Each run of like cycles is entered and left in steps, for up to a cycle at either end.
    per_run = 2 * schedule.cycle * rate + _STEPS_PER_LEAP
    jumping = jumping and bool(schedule.cycle)
    if jumping:
        slow = sum(1 / period for period, in_cycle, local in timing if not in_cycle and not local)
        runs = 1 + durations * slow + strides
        jumped = np.minimum(steps, runs * per_run)
        steps = np.where(motion.pieces["steady"], jumped, steps)
    count = float((steps + strides).sum()) + len(steps)

    for i, (period, _, local) in enumerate(timing):
        if local and _is_new(period, periods):
            visits = schedule.visits[sensors["visits_start"][i] : sensors["visits_end"][i]]
            count += np.diff(np.minimum(visits, until))[::2].sum() * (1 / period + rate * jumping)
    return count


def check_steps(steps: float, most: float = MAX_STEPS) -> None:
    if not steps <= most:
        raise WorkLimitExceeded(
            f"This takes about {steps:.3g} filter steps, and the limit is {most:.3g}. Shorten the "
            "flight, or give the sensors longer periods that are multiples of one another."
        )


def _is_new(period: float, others: list[float]) -> bool:
    """Whether a sensor measures at times at which none of the others does."""
    return all(other > period or abs(math.remainder(period, other)) > 1e-12 for other in others)
