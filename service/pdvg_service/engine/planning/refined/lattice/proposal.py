"""Sizes the lattice for a problem, and turns its path into a first guess for the optimiser."""

import math

import numpy as np
import shapely

from pdvg_service.engine.planning.corners import MAX_TURN, TURN_TOLERANCE, setback
from pdvg_service.engine.planning.detection_range import DetectionRanges, tabulated
from pdvg_service.engine.planning.draft import FREE, LEAD, Draft
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.lattice.moves import World, is_route_clear
from pdvg_service.engine.planning.refined.lattice.search import Lattice, search_lattice
from pdvg_service.engine.trajectory.route import turn_limits
from pdvg_service.engine.types.arrays import Floats


def lattice_draft(
    problem: Problem, guide: Draft, scale: float, spread: int, bound: float
) -> Draft | None:
    """A flyable route of at most `bound` metres, near the guide if possible.

    It is clear of the detection ranges once they are multiplied by `scale`, and once each lobe is
    spread by so many degrees to either side.
    """
    aircraft, ranges = problem.aircraft, _spread(problem.ranges, spread).scaled(scale)
    world = World(problem.free_space.edges, ranges, *turn_limits(aircraft), MAX_TURN)
    step = tuning.STEP_PER_SETBACK * setback(aircraft, np.pi / 2)
    extent = max(problem.direct_length, ranges.farthest.max(initial=0.0))
    longest = max(tuning.STEP_PER_EXTENT * extent, tuning.OPEN_STEPS * step)
    effort = 1 + len(ranges.centres) / tuning.RADARS_PER_STATE
    effort += len(world.boundary.ends) / tuning.EDGES_PER_STATE
    states, landmarks = math.ceil(tuning.LATTICE_STATES / effort), _landmarks(problem, step)
    ends = problem.courses.start, problem.courses.goal
    headings = [end.drawn_heading if end else math.nan for end in ends]
    for haste, share in tuning.LATTICE_PASSES:
        lattice = Lattice(landmarks, step, longest, haste, float(bound), *headings)
        most = math.ceil(share * states)
        draft, used = search_lattice(world, lattice, guide, most, problem.control)
        problem.judge.work += tuning.LATTICE_WORK * used / states
        if draft:
            return _straightened(problem, world, _with_leads(problem, draft.distinct()))
        if used < most or math.isfinite(bound):
            break
    return None


def _spread(ranges: DetectionRanges, degrees: int) -> DetectionRanges:
    """Each range as the longest of its neighbours in the table, which are about a degree apart."""
    shifted = [np.roll(ranges.ranges, shift, axis=1) for shift in range(-degrees, degrees + 1)]
    return tabulated(ranges.centres, ranges.bearings, np.max(shifted, axis=0))


def _landmarks(problem: Problem, step: float) -> Floats:
    """The stops, and those of the boundary's vertices that stand out by more than a step."""
    outline = shapely.simplify(problem.free_space.shape, step / 2)
    return np.vstack([problem.stops, shapely.get_coordinates(outline)])


def _with_leads(problem: Problem, draft: Draft) -> Draft:
    roles = draft.roles.copy()
    for end, waypoint in ((problem.courses.start, 1), (problem.courses.goal, -2)):
        if end and roles[waypoint] == FREE:
            roles[waypoint] = LEAD
    return Draft(draft.points, roles)


def _straightened(problem: Problem, world: World, draft: Draft) -> Draft:
    """Drops each run of waypoints that the route is still clear without, the longest first."""
    world = world._replace(max_turn=TURN_TOLERANCE * MAX_TURN)
    first = 1
    while first < len(draft.points) - 1:
        problem.control.check()
        next_kept = first + int(np.argmax(draft.roles[first:] != FREE))
        for last in range(next_kept, first, -1):
            # The corners on either side change, and share their legs with the ones beyond.
            near = np.vstack([draft.points[max(first - 3, 0) : first], draft.points[last:][:3]])
            if is_route_clear(world, near):
                draft = draft.spliced(first, last, [])
                break
        first += 1
    return draft
