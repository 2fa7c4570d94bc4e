"""The first look at a request: only the lengths of its lists, so that a huge one costs nothing."""

from collections.abc import Sized

from pdvg.v1 import geometry_pb2, scenario_pb2, trajectory_pb2
from pdvg_service.api import limits
from pdvg_service.api.paths import IMU_COLUMNS, PathRequest
from pdvg_service.api.problems import Problems


def count_scenario(problems: Problems, message: scenario_pb2.Scenario, path: str) -> None:
    count_name(problems, f"{path}.name", message.name)
    problems.at_most(f"{path}.via", len(message.via), limits.MAX_VIA_POINTS, "via points")
    if _within(problems, f"{path}.radars", message.radars, limits.MAX_RADARS, "radars"):
        for index, radar in enumerate(message.radars):
            count_name(problems, f"{path}.radars[{index}].name", radar.name)
    _count_regions(problems, message, path)
    if message.aircraft.rcs.HasField("table"):
        table, where = message.aircraft.rcs.table, f"{path}.aircraft.rcs.table"
        for name, limit in (
            ("azimuth_deg", limits.MAX_TABLE_AZIMUTHS),
            ("elevation_deg", limits.MAX_TABLE_ELEVATIONS),
            ("rcs_dbsm", limits.MAX_TABLE_VALUES),
        ):
            _within(problems, f"{where}.{name}", getattr(table, name), limit, "values")


def _count_regions(problems: Problems, message: scenario_pb2.Scenario, path: str) -> None:
    count_name(problems, f"{path}.planning_limits.name", message.planning_limits.name)
    vertices = {"planning_limits.vertices": _vertex_count(message.planning_limits)}
    for name in ("gps_denied_regions", "no_fly_zones"):
        regions = getattr(message, name)
        if _within(problems, f"{path}.{name}", regions, limits.MAX_REGIONS, "regions"):
            for index, region in enumerate(regions):
                count_name(problems, f"{path}.{name}[{index}].name", region.name)
            vertices[name] = sum(_vertex_count(region) for region in regions)
    if _within(problems, f"{path}.fix_areas", message.fix_areas, limits.MAX_FIX_AREAS, "fix areas"):
        for index, area in enumerate(message.fix_areas):
            count_name(problems, f"{path}.fix_areas[{index}].region.name", area.region.name)
        vertices["fix_areas"] = sum(_vertex_count(area.region) for area in message.fix_areas)
    problems.at_most(
        f"{path}.{max(vertices, key=vertices.__getitem__)}",
        sum(vertices.values()),
        limits.MAX_REGION_VERTICES,
        "vertices over all regions",
    )


def _vertex_count(region: geometry_pb2.Region) -> int:
    count = len(region.vertices) + limits.VERTICES_PER_CIRCLE * region.HasField("circle")
    if len(region.holes) > limits.MAX_REGION_VERTICES:
        return count + len(region.holes)
    # A hole without vertices counts as one, so that there cannot be any number of them.
    return count + sum(len(hole.vertices) or 1 for hole in region.holes)


def count_route(problems: Problems, route: trajectory_pb2.Route) -> bool:
    """Returns whether it is within the limits."""
    most = limits.MAX_WAYPOINTS
    within = _within(problems, "route.waypoints", route.waypoints, most, "waypoints")
    for name in ("altitudes_m", "speeds_mps"):
        within &= _within(problems, f"route.{name}", getattr(route, name), most, "values")
    return within


def count_path(problems: Problems, request: PathRequest) -> None:
    waypoints, samples = request.route.waypoints, request.trajectory.time_s
    within = count_route(problems, request.route)
    for field, values in request.trajectory.ListFields():
        if not isinstance(values, Sized):
            continue
        limit = limits.MAX_TRAJECTORY_SAMPLES * (3 if field.name in IMU_COLUMNS else 1)
        within &= _within(problems, f"trajectory.{field.name}", values, limit, "values")
    if within and len(request.scenario.radars) <= limits.MAX_RADARS:
        problems.at_most(
            "trajectory.time_s" if samples else "route.waypoints",
            len(request.scenario.radars) * (len(waypoints) + len(samples)),
            limits.MAX_RADAR_PATH_POINTS,
            "points times radars",
        )


def count_sampling(problems: Problems, message: trajectory_pb2.Sampling, path: str) -> None:
    _within(problems, f"{path}.times_s", message.times_s, limits.MAX_SAMPLES, "samples")


def count_name(problems: Problems, path: str, name: str) -> None:
    _within(problems, path, name.encode(), limits.MAX_NAME_BYTES, "bytes")


def _within(problems: Problems, path: str, items: Sized, limit: int, things: str) -> bool:
    problems.at_most(path, len(items), limit, things)
    return len(items) <= limit
