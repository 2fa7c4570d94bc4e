"""Says why there is no plan, and what is in the way."""

import math
from collections.abc import Iterable

import numpy as np
import shapely

from pdvg_service.engine.airspace.regions import TOUCH, grown, shape_of
from pdvg_service.engine.airspace.slices import Slice
from pdvg_service.engine.analysis.risk import detections
from pdvg_service.engine.filter.snapshot import SNAPSHOT
from pdvg_service.engine.planning.dead_ends import regions_across
from pdvg_service.engine.planning.detection_range import set_level_poses
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.promises import broken_promise
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.trajectory.placement import place_at
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.errors import PlanningFailed, PlanningReason
from pdvg_service.engine.types.scenario import Region

_HEADINGS = 1440
"""A stop is tried on headings a quarter of a degree apart, to find even a narrow null."""
_MOST_NAMED = 12
"""A message names this many obstacles. The error's subjects name them all."""
_POSE_STATES = np.r_[0:3, 6:9]
"""Position and attitude among the filter's error states."""


def check_stops(problem: Problem) -> None:
    """Raises PlanningFailed if the start, the goal or a via point can be on no valid route."""
    evaluator, berth = problem.judge.evaluator, problem.judge.berth
    scenario, touch = evaluator.scenario, evaluator.airspace.touch
    airspace, stops = problem.surface.stops_among_regions()
    allowed = grown(airspace.free, touch) if scenario.earth else problem.free_space.allowed
    for i in ends_first(stops):
        if berth and (names := berth.region_too_near(i)):
            raise blocked(problem, i, "is within the clearance of", names)
        if not shapely.intersects_xy(allowed, *stops[i]):
            point = shapely.Point(stops[i])
            zones = zip(scenario.no_fly_zones, airspace.zones, strict=True)
            names = [zone.name for zone, shape in zones if shapely.dwithin(shape, point, touch)]
            if scenario.planning_limits and not airspace.limits.intersects(point):
                names = [scenario.planning_limits.name, *names]
                raise blocked(problem, i, "is outside", names, shown=1)
            raise blocked(problem, i, "is inside", names)
        if names := _radars_that_block(problem, i):
            raise blocked(problem, i, "is over the detection limit, on every heading, for", names)
        is_end = i in (0, len(stops) - 1)
        if is_end and (names := _regions_within_tolerance(problem, airspace, stops[i])):
            raise blocked(problem, i, "is within the waypoint tolerance of", names)
    _check_courses(problem)


def _check_courses(problem: Problem) -> None:
    task, courses = problem.task, problem.courses
    ends = (
        (0, courses.start, task.start_course),
        (len(task.stops) - 1, courses.goal, task.goal_course),
    )
    for i, end, course in ends:
        if end and course is not None:
            on_course = f"on its course of {_degrees(course)}"
            if names := _radars_that_block(problem, i, course):
                raise blocked(problem, i, f"is over the detection limit, {on_course}, for", names)
            if names := regions_across(problem, end):
                raise blocked(problem, i, f"has no room, {on_course}, to turn clear of", names)


def _degrees(course: float) -> str:
    return f"{math.degrees(course) % 360:g}°"


def _on_the_courses(problem: Problem) -> str:
    """The words that tell of the courses that were asked for, if any were."""
    task = problem.task
    ends = ("leaves the start", task.start_course), ("reaches the goal", task.goal_course)
    asked = [f"{end} on {_degrees(course)}" for end, course in ends if course is not None]
    return f" that {' and '.join(asked)}" if asked else ""


def _regions_within_tolerance(problem: Problem, airspace: Slice, stop: Floats) -> list[str]:
    scenario, point = problem.judge.evaluator.scenario, shapely.Point(stop)
    regions, shapes = list(scenario.no_fly_zones), list(airspace.zones)
    if scenario.planning_limits:
        regions.append(scenario.planning_limits)
        shapes.append(airspace.limits.boundary)
    near = shapely.distance(np.array(shapes, dtype=object), point) < problem.task.waypoint_tolerance
    return [regions[i].name for i in np.flatnonzero(near)]


def ends_first(stops: Floats) -> tuple[int, ...]:
    """The order in which blocked stops are reported: the start, the goal, then the via points."""
    return (0, len(stops) - 1, *range(1, len(stops) - 1))


def blocked(
    problem: Problem, stop: int, cause: str, names: list[str], shown: int | None = None
) -> PlanningFailed:
    """`stop` indexes the task's stops. The message leaves out any names past the first `shown`."""
    reason, place = PlanningReason.VIA_BLOCKED, f"Via point {stop - 1}"
    if stop == 0:
        reason, place = PlanningReason.START_BLOCKED, "The start"
    elif stop == len(problem.task.stops) - 1:
        reason, place = PlanningReason.GOAL_BLOCKED, "The goal"
    return PlanningFailed(reason, f"{place} {cause} {_listed(names[:shown])}.", tuple(names))


def no_route(
    problem: Problem, polygons: Iterable[Region], violated: Iterable[str] = ()
) -> PlanningFailed:
    """`polygons` stand for the radars, and `violated` names what the candidates ran into."""
    names = _in_the_way(problem, polygons, violated)
    cause = f"In the way: {_listed(names)}." if names else "The stops are too close for the turns."
    message = f"No valid route was found{_on_the_courses(problem)}. {cause}"
    return PlanningFailed(PlanningReason.NO_ROUTE, message, tuple(names))


def no_route_as_promised(
    problem: Problem, polygons: Iterable[Region], valid: Trial
) -> PlanningFailed:
    """For when there is a valid route, but none that meets the task's other demands."""
    names = _in_the_way(problem, polygons, ())
    message = f"A valid route was found, but {broken_promise(problem, valid)}. No better one was."
    if names:
        message += f" In the way: {_listed(names)}."
    return PlanningFailed(PlanningReason.NO_ROUTE, message, tuple(names))


def iteration_limit(
    problem: Problem, polygons: Iterable[Region], violated: Iterable[str]
) -> PlanningFailed:
    names, count = _in_the_way(problem, polygons, violated), problem.task.max_iterations
    return PlanningFailed(
        PlanningReason.ITERATION_LIMIT,
        f"No valid route was found in {count} iterations. In the way: {_listed(names)}.",
        tuple(names),
    )


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _in_the_way(problem: Problem, polygons: Iterable[Region], violated: Iterable[str]) -> list[str]:
    """What was violated, the obstacles on the direct route and those joined to them, and the
    planning limits if these obstacles reach them."""
    radars = list(polygons)
    regions = [*radars, *problem.scenario.no_fly_zones]
    shapes = np.array([*map(shape_of, radars), *problem.airspace.zones], dtype=object)
    line = shapely.linestrings(problem.surface.trace(problem.stops, problem.standoff))
    clumps = shapely.get_parts(shapely.union_all(shapely.buffer(shapes, TOUCH)))
    barrier = shapely.union_all(clumps[shapely.intersects(clumps, line)])
    names = [regions[i].name for i in np.flatnonzero(shapely.intersects(barrier, shapes))]
    limits = problem.scenario.planning_limits
    if limits and not problem.airspace.limits.covers(shapely.geometrycollections([barrier, line])):
        names.append(limits.name)
    return list(dict.fromkeys([*violated, *names]))


def _radars_that_block(problem: Problem, stop: int, course: float | None = None) -> list[str]:
    """The radars to blame if level flight at a stop is over the limit on the given course, or
    without one, on every heading.

    Navigation is taken as perfect, except at the start, where its errors are given.
    """
    evaluator, aircraft = problem.judge.evaluator, problem.aircraft
    exposure, point = evaluator.exposure, problem.surface.stops[stop]
    covariance = np.zeros((len(_POSE_STATES), len(_POSE_STATES)))
    if stop == 0:
        covariance = problem.navigator.initial[np.ix_(_POSE_STATES, _POSE_STATES)]
    position = float(point[0]), float(point[1]), -float(aircraft.altitude)
    place = None
    north, east = (point - exposure.radars["position"][:, :2]).T
    if evaluator.scenario.earth:
        place = place_at(problem.surface.standing_at(stop).motion, 0.0, position)
        north, east, _ = ((place.position - exposure.radars["position"]) @ place.to_earth).T
    tail_on = np.arctan2(east, north)
    every = np.linspace(0, 2 * math.pi, _HEADINGS, endpoint=False)
    cardinal = every[:: _HEADINGS // 4]  # These four clear most stops, at far less cost.
    rounds = [cardinal, np.concatenate([every, tail_on, tail_on + math.pi])]
    if course is not None:
        crosswind = aircraft.wind.speed * math.sin(aircraft.wind.from_direction - course)
        rounds = [np.array([course + math.asin(crosswind / aircraft.speed)])]
    for headings in rounds:
        snapshots = np.zeros(len(headings), SNAPSHOT)
        snapshots["covariance"] = covariance
        set_level_poses(snapshots, position, float(aircraft.pitch), headings.copy())
        if place:
            snapshots["is_round"], (snapshots["earth_fixed"], snapshots["to_earth"]) = True, place
        over = detections(exposure, snapshots, problem.control)["risk"] > problem.judge.limit
        if not over.any(axis=0).all():
            return []
    always = over.all(axis=1)
    to_blame = always if always.any() else over.any(axis=1)
    return problem.radar_names(np.flatnonzero(to_blame).tolist())
