"""The published PDVG method: polygons round the radars grow until the shortest path is valid."""

import math
from collections import Counter

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import Shape
from pdvg_service.engine.airspace.regions import shape_of
from pdvg_service.engine.planning.corners import NEGLIGIBLE_TURN, simplified, split
from pdvg_service.engine.planning.draft import STOP, Draft, norms
from pdvg_service.engine.planning.failures import blocked, ends_first, iteration_limit, no_route
from pdvg_service.engine.planning.free_space import FreeSpace, free_space_of
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.published.bends import flown_along_its_chords
from pdvg_service.engine.planning.published.clearance import clearance_guards, without_near_misses
from pdvg_service.engine.planning.published.floor import Rival
from pdvg_service.engine.planning.published.polygons import grow_polygons, initial_polygons
from pdvg_service.engine.planning.published.shortest_path import shortest_path
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.trajectory.fillet import STRAIGHT
from pdvg_service.engine.trajectory.route import PIECES_PER_LEG, measure_legs
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Region

_MERGED_TURN = 0.01
"""Radians. Gentler corners are merged, which changes the length by under a hundred-thousandth."""
_MOST_SPLITS = 4
"""A via point that still cuts a region after this many tries has no room to be flown through."""
_GUARD_ROOM = 1.03
"""A guard is a polygon inside its circle, 2% smaller between vertices, so it is drawn larger."""
_GUARD_SIDES_PER_QUADRANT = 4


def plan_published(problem: Problem, to_beat: float = math.inf) -> tuple[Trial, tuple[Region, ...]]:
    """The first valid candidate, and the radars' polygons at that iteration.

    The paper grows only those polygons. Here a fillet that cuts into a region makes progress too:
    a via point is then flown straight through, and any other corner gets a guard to go round.

    It raises Outclassed once the floor under its later routes is above `to_beat` metres.
    """
    control, polygons = problem.control, initial_polygons(problem)
    guards: list[Shape] = []
    flown_through: list[Floats] = []
    violated: list[str] = []
    previous: Draft | None = None
    rival = Rival(problem, to_beat)
    for iteration in range(problem.task.max_iterations):
        control.planner_iterations += 1
        regions = tuple(
            Region(radar.name, polygon.vertices())
            for radar, polygon in zip(problem.scenario.radars, polygons, strict=True)
            if any(polygon.ranges)
        )
        with control.stage("graph"):
            shapes = [shape_of(region) for region in regions]
            _check_stops_are_outside(problem, regions, shapes)
            control.check()
            gone_round = len(problem.obstacles)
            space = free_space_of(problem.airspace.free, shapes + guards + problem.obstacles)
            control.check()
            path = shortest_path(problem.stops, space, control)
            if path:
                rival.check(space, path)
            draft = _smoothed(problem, path, flown_through) if path else None
            draft = draft and problem.courses.joined(draft, space)
        if draft is None or (previous and np.array_equal(draft.points, previous.points)):
            raise no_route(problem, regions, violated)
        trial, previous = flown_along_its_chords(problem, draft), draft
        if confirmed := problem.submit(trial):
            return confirmed, regions
        if len(problem.obstacles) > gone_round:
            violated, previous = [incursion.subject for incursion in trial.incursions], None
            continue
        cutting = without_near_misses(problem, trial)
        if vias := _vias_cutting_regions(cutting):
            flown_through += vias
            if max(Counter(via.tobytes() for via in flown_through).values()) > _MOST_SPLITS:
                raise no_route(problem, regions, [found.subject for found in trial.incursions])
            continue
        grow_polygons(problem, trial, polygons, iteration)
        radars = problem.radar_names(trial.radars_over(problem.judge.trial_limit))
        new_guards = _guards(problem, cutting, space) + clearance_guards(problem, trial)
        violated = radars + [incursion.subject for incursion in trial.incursions]
        if not radars and not new_guards:
            raise no_route(problem, regions, violated)
        guards += new_guards
    raise iteration_limit(problem, regions, violated)


def _check_stops_are_outside(
    problem: Problem, regions: tuple[Region, ...], shapes: list[Shape]
) -> None:
    stops = problem.task.stops
    inside = shapely.contains_xy(np.array(shapes, dtype=object)[:, None], *stops.T)
    for i in ends_first(stops):
        if inside[:, i].any():
            names = [regions[k].name for k in np.flatnonzero(inside[:, i])]
            raise blocked(problem, i, "is inside the published method's polygon round", names)


def _smoothed(problem: Problem, path: Draft, flown_through: list[Floats]) -> Draft:
    """A path of the graph as a flyable route, which goes straight through the given via points."""
    aircraft = problem.aircraft
    problem.judge.check_length(problem.surface.length(path.points))
    draft = simplified(aircraft, path, _MERGED_TURN)
    for via in flown_through:
        corner = int(norms(draft.points[1:-1] - via).argmin()) + 1
        draft = split(aircraft, draft, measure_legs(aircraft, draft.points), corner)
    return problem.surface.made_flyable(draft)


def _incursion_times(trial: Trial) -> Floats:
    return np.array([(found.start_time + found.end_time) / 2 for found in trial.incursions])


def _vias_cutting_regions(trial: Trial) -> list[Floats]:
    """The via points whose fillets leave the free space. No guard may be put over them."""
    pieces = np.searchsorted(trial.flight.part_times, _incursion_times(trial)) - 1
    corners = set((pieces[pieces % PIECES_PER_LEG != STRAIGHT] // PIECES_PER_LEG + 1).tolist())
    return [
        trial.draft.points[i]
        for i in sorted(corners)
        if trial.draft.roles[i] == STOP and abs(trial.legs.turns[i]) > NEGLIGIBLE_TURN
    ]


def _guards(problem: Problem, trial: Trial, space: FreeSpace) -> list[Shape]:
    """For each incursion, a disc round the nearest corner of the free space.

    Its radius is how far the fillet there lies inside its legs, so that legs which go round the
    disc have a fillet that goes round the corner.
    """
    corners = space.corners.points
    if not trial.incursions or not len(corners):
        return []
    times = _incursion_times(trial)
    waypoints = trial.nearest_waypoints(times)
    depths = trial.misses(waypoints) * np.cos(trial.legs.turns[waypoints] / 2)
    depths *= problem.surface.scales(trial.draft.points[waypoints])
    return [
        shapely.Point(corners[norms(corners - point).argmin()]).buffer(
            _GUARD_ROOM * depth + problem.standoff, quad_segs=_GUARD_SIDES_PER_QUADRANT
        )
        for point, depth in zip(trial.positions(times), depths, strict=True)
    ]
