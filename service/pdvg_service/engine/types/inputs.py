"""What a call adds to its scenario: a path, the samples wanted, the planner's task."""

from dataclasses import dataclass
from enum import Enum

from pdvg_service.engine.types.arrays import Floats


@dataclass(frozen=True, eq=False)
class Route:
    waypoints: Floats
    """(n, 2), at least one."""
    altitudes: Floats | None = None
    """(n,) or None for the aircraft's, as are `speeds`, which are airspeeds."""
    speeds: Floats | None = None


@dataclass(frozen=True, eq=False)
class Trajectory:
    time: Floats
    """(n,) strictly ascending, at least two."""
    position: Floats
    """(n, 3) north, east, down."""
    attitude: Floats | None = None
    """(n, 3) roll, pitch, yaw, wrapped or not. None: that of coordinated flight."""
    horizontal_noise: float | None = None
    """The sigma of each coordinate. If it is positive, the flight need not meet the samples.
    None: it does, and the noise is estimated. `vertical_noise` is the same for heights."""
    vertical_noise: float | None = None


Path = Route | Trajectory


@dataclass(frozen=True, eq=False)
class Sampling:
    """Which samples a result holds: `times`, else every `interval`, else about `count`."""

    times: Floats | None = None
    interval: float | None = None
    count: int = 1000
    """At most this many, at least 3: evenly spaced, with both ends and the worst peak."""
    max_count: int = 10_000_000
    """An interval that gives more samples raises TooManySamples."""
    include_imu: bool = False
    include_error_state: bool = False


class PlannerMethod(Enum):
    PDVG = 1
    REFINED = 2


@dataclass(frozen=True, eq=False)
class PlanningTask:
    stops: Floats
    """(n, 2): the start, the via points in order, the goal."""
    method: PlannerMethod = PlannerMethod.REFINED
    polygon_vertices: int = 30
    initial_pd: float | None = None
    initial_rcs: float | None = None
    max_iterations: int = 100
    max_duration: float = float("inf")
    """A candidate that flies longer raises WorkLimitExceeded."""
    max_waypoints: int | None = None
    """The stops count among them."""
    waypoint_tolerance: float = 0.0
    """Metres by which each waypoint may move, with the plan still valid and flyable."""
    start_course: float | None = None
    """Over the ground, in radians clockwise from the same north as yaw. None leaves it free."""
    goal_course: float | None = None
