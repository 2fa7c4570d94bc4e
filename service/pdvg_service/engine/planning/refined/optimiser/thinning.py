"""Takes waypoints out of a route that has more than it may, where that costs least."""

import numpy as np

from pdvg_service.engine.planning.corners import MAX_TURN, merged, merged_turns
from pdvg_service.engine.planning.draft import FIX, FREE, Draft, leg_lengths
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.trajectory.route import measure_legs


def thinned(problem: Problem, draft: Draft, count: int) -> Draft:
    """The draft with `count` waypoints, or with only its stops and leads if they are more."""
    while len(draft.points) > count and np.isin(draft.roles, (FREE, FIX)).any():
        problem.control.check()
        draft = _less_one(problem, draft)
    return draft


def _less_one(problem: Problem, draft: Draft) -> Draft:
    """Merges two corners or drops one, and keeps to the free space if any such edit does.

    Merging the corners at the ends of a leg L adds L (sin Δ₁ + sin Δ₂) / sin(Δ₁ + Δ₂) - L, and
    stays outside what they turn round. Dropping a corner cuts into it, so the length that this
    saves must be paid back, several times over, when the optimiser pushes the route out again.
    """
    legs, points = measure_legs(problem.aircraft, draft.points), draft.points
    mergeable = np.flatnonzero(np.isfinite(merged_turns(draft, legs, MAX_TURN)))
    first, second = legs.turns[mergeable], legs.turns[mergeable + 1]
    added = legs.lengths[mergeable] * (
        (np.sin(first) + np.sin(second)) / np.sin(first + second) - 1
    )
    edits = [
        (cost, leg, True) for cost, leg in zip(added.tolist(), mergeable.tolist(), strict=True)
    ]
    for i in np.flatnonzero(np.isin(draft.roles, (FREE, FIX))).tolist():
        saved = legs.lengths[i - 1 : i + 1].sum() - leg_lengths(points[[i - 1, i + 1]])[0]
        edits.append((tuning.DROPPING_COST * saved, i, False))
    cheapest = None
    for _, i, merge in sorted(edits):
        fewer = merged(draft, legs, i) if merge else draft.spliced(i, i + 1, [])
        if problem.free_space.covers(fewer.points[i - 1 : i + 2]):
            return fewer.distinct()
        cheapest = cheapest or fewer
    assert cheapest is not None
    return cheapest.distinct()
