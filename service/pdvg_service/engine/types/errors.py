"""The ways in which the engine declines. Each message is fit to show to the caller."""

import math
from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

_NEAR_OVERFLOW = 1e150
"""The product of two numbers of about this size is past the range of double precision."""


class EngineError(Exception):
    pass


class Cancelled(EngineError):
    """The call's Control was cancelled."""


class RouteNotFlyable(EngineError):
    def __init__(self, message: str, waypoints: tuple[int, ...]) -> None:
        super().__init__(message)
        self.waypoints = waypoints
        """Indices into the caller's route."""


class TimeOutsidePath(EngineError):
    def __init__(self, message: str, index: int | None) -> None:
        super().__init__(message)
        self.index = index
        """Into Sampling.times, or None for a budget's own time."""


class TooManySamples(EngineError):
    """Sampling.interval gives more than Sampling.max_count samples."""


class WorkLimitExceeded(EngineError):
    """The answer would take more steps or memory than one call may use."""


class NumericalFault(ArithmeticError):
    """The engine made a NaN of ordinary numbers. That is its own fault, so this is no EngineError,
    and the caller is told only of an internal error."""


def require_finite(what: str, *results: ArrayLike, earlier: ArrayLike = ()) -> None:
    """Stops a result that is not finite, and lays the blame where it belongs.

    An overflow comes from the size of the caller's numbers, and raises WorkLimitExceeded. It leaves
    an infinity or a huge value behind, either in `results` or in the `earlier` values from which
    they were computed. A NaN with no such trace raises NumericalFault. `what` starts the message,
    as in "The navigation error".
    """
    if all(map(_is_finite, results)):
        return
    if any((np.abs(values) > _NEAR_OVERFLOW).any() for values in (*results, earlier)):
        raise WorkLimitExceeded(f"{what} grows past what can be computed in double precision.")
    raise NumericalFault(f"{what} is not a number, although nothing overflowed.")


def _is_finite(values: ArrayLike) -> bool:
    if isinstance(values, float):
        return math.isfinite(values)
    finite = np.isfinite(values)
    return bool(np.count_nonzero(finite) == finite.size)  # This is quicker than `all`.


class PlanningReason(Enum):
    START_BLOCKED = 1
    GOAL_BLOCKED = 2
    VIA_BLOCKED = 3
    NO_ROUTE = 4
    ITERATION_LIMIT = 5


class PlanningFailed(EngineError):
    def __init__(self, reason: PlanningReason, message: str, subjects: tuple[str, ...]) -> None:
        super().__init__(message)
        self.reason = reason
        self.subjects = subjects
        """Names of the radars and regions in the way."""
