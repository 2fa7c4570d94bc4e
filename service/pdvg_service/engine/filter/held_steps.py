"""Lets a pass that goes step by step discretise a leg's dynamics once, and not at every step."""

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.filter.covariance import modelled_motion
from pdvg_service.engine.filter.discretisation import Dynamics, Step, discretise, set_motion
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.trajectory.motion import is_steady, stretch_at
from pdvg_service.engine.types.arrays import Records, record_type

_SAME_LENGTH = 1e-10
"""Seconds. Steps between fixes differ by rounding."""

HELD = record_type(steady=bool, stretch_start=(), length=())
"""Which step was last discretised."""


def nothing_held() -> Records:
    return np.zeros(1, HELD)


@inner
def is_held(nav: Filter, held: Records, piece: int, start: float, end: float) -> bool:
    """Whether the step that was last discretised stands for this one too."""
    last = held[0]
    if not (last.steady and is_steady(nav.motion, piece)):
        return False
    same_stretch = last.stretch_start == stretch_at(nav.motion, piece, start)[0]
    return bool(same_stretch and abs(last.length - (end - start)) < _SAME_LENGTH)


@inner
def hold(
    nav: Filter, held: Records, dynamics: Dynamics, piece: int, start: float, end: float, step: Step
) -> None:
    """Discretises `dynamics` into `step`, and notes which step that was."""
    last = held[0]
    last.steady, last.length = is_steady(nav.motion, piece), end - start
    last.stretch_start = stretch_at(nav.motion, piece, start)[0]
    set_motion(dynamics, modelled_motion(nav, piece, (start + end) / 2), nav.scratch)
    discretise(dynamics, dynamics.f, dynamics.density, end - start, step, nav.scratch)
