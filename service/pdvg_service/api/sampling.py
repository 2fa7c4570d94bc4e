"""Reads which samples are wanted, and holds them to the size that the response may have."""

import math
from dataclasses import dataclass

from pdvg._geodesy import Plane
from pdvg.v1 import budget_pb2, trajectory_pb2
from pdvg_service.api import limits, ranges
from pdvg_service.api.paths import Extent
from pdvg_service.api.problems import Problems
from pdvg_service.api.wire import point_bytes
from pdvg_service.engine.types.inputs import PlanningTask, Sampling
from pdvg_service.engine.types.scenario import Scenario

ITEM_BYTES = 40
"""At most this for a violation, a candidate or a polygon, apart from its name and points."""
WARNINGS_BYTES = 64 * 2**10
_PER_RADAR_BYTES = 160
"""A series' peak and framing, apart from the radar's name."""
_LISTS_BYTES = 256 * 2**10
"""Kept free for violations or candidates, whose number is not known beforehand."""
_DETOUR = 1.5
"""A planned route is seldom longer than this times the straight legs between its stops."""


@dataclass(frozen=True)
class Footprint:
    """A response's size in bytes."""

    per_sample: int
    fixed: int
    """Set aside for all that is not a sample."""


@dataclass(frozen=True, eq=False)
class ReadSampling:
    sampling: Sampling
    path: str
    response_bytes: int
    """The size within which the whole response stays."""
    expected_bytes: int = 0
    """The size that the response is not expected to pass, for which the server reserves memory."""
    expected_count: int = 0
    """The samples in a response of that size."""

    def count_over(self, extent: Extent) -> int:
        if self.sampling.times is not None:
            return len(self.sampling.times)
        if self.sampling.interval is not None:
            return math.ceil(extent.duration / self.sampling.interval) + 1
        return self.sampling.count


def _radars_bytes(scenario: Scenario) -> int:
    return sum(_PER_RADAR_BYTES + 2 * len(radar.name.encode()) for radar in scenario.radars)


def evaluation_footprint(
    scenario: Scenario,
    plane: Plane | None,
    message: trajectory_pb2.Sampling,
    task: PlanningTask | None = None,
) -> Footprint:
    """Of a plan, where there is a task."""
    doubles = (11 if plane else 9) + 37 + 4 * len(scenario.radars)
    doubles += 2 if scenario.clearance else 0
    states = len(scenario.navigation.state_names)
    doubles += 6 * message.include_imu + states**2 * message.include_error_state
    fixed = WARNINGS_BYTES + _LISTS_BYTES + _radars_bytes(scenario)
    fixed += sum(ITEM_BYTES + len(radar.name.encode()) for radar in scenario.radars)
    if task is None:
        fixed += sum(ITEM_BYTES + len(zone.name.encode()) for zone in scenario.no_fly_zones)
    else:
        # Polygons gain vertices as they grow, and the route may follow any boundary.
        regions = (*scenario.no_fly_zones, *filter(None, [scenario.planning_limits]))
        points = len(scenario.radars) * task.polygon_vertices * 3 // 2 + len(task.stops)
        points += sum(len(ring) for region in regions for ring in (region.vertices, *region.holes))
        points += sum(limits.VERTICES_PER_CIRCLE for region in regions if region.circle)
        fixed = min(fixed + points * point_bytes(plane), limits.DEFAULT_RESPONSE_BYTES * 7 // 8)
    return Footprint(8 * doubles + 1, fixed)


def budget_footprint() -> Footprint:
    return Footprint(8 * (1 + len(budget_pb2.ErrorSource.values()[1:])), 2 * WARNINGS_BYTES)


def monte_carlo_footprint(scenario: Scenario) -> Footprint:
    return Footprint(
        8 * (13 + 7 * len(scenario.radars)), 2 * WARNINGS_BYTES + _radars_bytes(scenario)
    )


def read_sampling(
    problems: Problems,
    message: trajectory_pb2.Sampling,
    path: str,
    extent: Extent,
    footprint: Footprint,
) -> ReadSampling:
    interval = problems.optional(message, path, "interval_s", ranges.INTERVAL, None)
    explicit = interval is not None or bool(message.times_s)
    response_bytes = limits.MAX_RESPONSE_BYTES if explicit else limits.DEFAULT_RESPONSE_BYTES
    room = min((response_bytes - footprint.fixed) // footprint.per_sample, limits.MAX_SAMPLES)
    things = f"samples of {footprint.per_sample:,} bytes"
    times = None
    if message.times_s:
        where = f"{path}.times_s"
        if interval is not None:
            problems.add(f"{path}.interval_s", "cannot be given together with times_s")
            problems.add(where, "cannot be given together with interval_s")
        problems.at_most(where, len(message.times_s), room, things)
        times = problems.ascending(where, message.times_s, ranges.TIME)
        if times is not None:
            for index in sorted({0, len(times) - 1}):
                extent.check_time(problems, f"{where}[{index}]", times[index])
    elif interval is not None:
        problems.at_most(f"{path}.interval_s", extent.duration / interval + 1, room, things)
    sampling = Sampling(
        times,
        interval,
        count=max(3, min(Sampling.count, room)),
        max_count=max(3, room),
        include_imu=message.include_imu,
        include_error_state=message.include_error_state,
    )
    count: float = sampling.count if times is None else len(times)
    if interval is not None:
        count = extent.duration * (_DETOUR if extent.may_be_longer else 1) / interval + 2
    expected = footprint.fixed + count * footprint.per_sample
    # A request with a bad field makes this NaN, and is about to be refused.
    expected_bytes = int(expected) if expected < response_bytes else response_bytes
    expected_count = max(expected_bytes - footprint.fixed, 0) // footprint.per_sample
    return ReadSampling(sampling, path, response_bytes, expected_bytes, expected_count)
