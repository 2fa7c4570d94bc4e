"""The refined method: optimises each promising path round the obstacles, and keeps the best."""

import numpy as np
import shapely

from pdvg_service.engine.planning.draft import circle
from pdvg_service.engine.planning.failures import iteration_limit, no_route, no_route_as_promised
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.attempts import Attempts
from pdvg_service.engine.planning.refined.exploration import Exploration
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.types.scenario import Region


def plan_refined(problem: Problem) -> tuple[Trial, tuple[Region, ...]]:
    """The shortest valid route that was found, and polygons that show the radars' ranges."""
    attempts = Attempts(problem)
    with attempts.within_work_limits():
        if _search(attempts) and not attempts.exhausted:
            _search_backwards(attempts)
    # It is promised that the plan is no longer than the published method's. One leg cannot be.
    if not (attempts.best and len(attempts.best.draft.points) == 2):
        attempts.try_published()
    polygons = _radar_polygons(problem, attempts.best)
    if attempts.best:
        return attempts.best, polygons
    if attempts.past_limit:
        raise attempts.past_limit
    if attempts.unfinished:
        raise no_route_as_promised(problem, polygons, attempts.unfinished)
    failure = iteration_limit if attempts.at_iteration_limit else no_route
    raise failure(problem, polygons, attempts.violated)


def _search(attempts: Attempts) -> bool:
    """Tries the direct route, and then the first guesses of the exploration.

    Returns whether to search backwards too. Where heading matters, the optimiser converges slowly
    and has many local minima, such as a loop to the left and one to the right.
    """
    problem = attempts.problem
    problem.control.planner_iterations += 1
    with attempts.within_work_limits():
        direct = problem.surface.made_flyable(problem.direct)
        if problem.courses:
            direct = problem.courses.joined(direct, problem.free_space)
        attempts.keep(problem.submit(problem.fly(direct)))
    direct_will_do = attempts.best and len(attempts.best.draft.points) == len(problem.stops)
    if direct_will_do:
        return False
    exploration = Exploration(attempts)
    exploration.run()
    if attempts.best and not attempts.is_refined:
        attempts.attempt(attempts.best.draft)
    if not exploration.heading_matters():
        return False
    attempts.polish()
    return exploration.is_worth_reversing()


def _search_backwards(attempts: Attempts) -> None:
    """Searches from the goal to the start as well, and tries that route in the direction of travel.

    It may reach another local minimum. The better of the two is the same whichever end the caller
    starts from, if the problem is symmetric.
    """
    problem = attempts.problem
    excused = problem.judge.work if attempts.best else 0.0
    ceiling = attempts.drawn_bound * (1 + tuning.LATTICE_EXCESS)
    backwards = Attempts(problem.reversed(), attempts.count, excused, ceiling)
    _search(backwards)
    attempts.count = backwards.count
    if backwards.best and backwards.bound < attempts.bound:
        trial = problem.fly(backwards.best.draft.reversed())
        attempts.keep(problem.submit(trial))
        if not trial.valid and not attempts.at_iteration_limit:
            attempts.optimise(trial.draft, tuning.POLISH_WEIGHT)


def _radar_polygons(problem: Problem, plan: Trial | None) -> tuple[Region, ...]:
    """Round each radar, where a straight flight meets the limit; less where the plan is closer."""
    centres, radii = problem.ranges.centres, problem.ranges.passing.max(axis=1, initial=0.0)
    if plan and plan.flight.length > 0:
        line = shapely.linestrings(problem.surface.trace(plan.draft.points, problem.standoff))
        radii = np.minimum(radii, shapely.distance(line, shapely.points(centres)))
    return tuple(
        Region(radar.name, circle(centre, radius, problem.task.polygon_vertices))
        for radar, centre, radius in zip(problem.scenario.radars, centres, radii, strict=True)
        if radius > 0
    )
