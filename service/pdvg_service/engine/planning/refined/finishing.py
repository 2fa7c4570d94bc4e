"""Makes a valid route into a plan, with few enough waypoints and with room for them to move."""

import math

from pdvg_service.engine.planning.draft import Draft
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.promises import broken_promise
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.optimiser.descent import optimise
from pdvg_service.engine.planning.refined.optimiser.thinning import thinned
from pdvg_service.engine.planning.trial import Trial


def finished(problem: Problem, trial: Trial) -> Trial | None:
    """A confirmed trial if it keeps every promise; else a route like it that does, or None."""
    if not broken_promise(problem, trial):
        return trial
    task = problem.task
    count = min(len(trial.draft.points), task.max_waypoints or tuning.MOST_WAYPOINTS)
    draft = _with_waypoints(problem, trial.draft, count)
    hopeless = 0.0
    for allowance, share in tuning.TOLERANCE_PASSES if task.waypoint_tolerance else ((0.0, 1.0),):
        if share == hopeless:
            continue  # These waypoints could not withstand even a smaller displacement.
        draft = _with_waypoints(problem, draft, math.ceil(share * count))
        outcome = optimise(
            problem, draft, math.inf, refine=False, tolerance=allowance * task.waypoint_tolerance
        )
        if outcome.trial.valid:
            draft, confirmed = outcome.trial.draft, problem.submit(outcome.trial)
            if confirmed and not broken_promise(problem, confirmed):
                return confirmed
        else:
            hopeless = share
    return None


def _with_waypoints(problem: Problem, draft: Draft, count: int) -> Draft:
    """Thins a draft to `count` waypoints in rounds, and lets the rest spread out between them."""
    while (step := math.floor(tuning.THINNING_ROUND * len(draft.points))) > count:
        fewer = thinned(problem, draft, step)
        draft = optimise(problem, fewer, math.inf, refine=False).trial.draft
        if len(draft.points) > step:
            break
    return thinned(problem, draft, count)
