"""The ways in which the engine declines. Each message is fit to show to the caller."""

from enum import Enum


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
