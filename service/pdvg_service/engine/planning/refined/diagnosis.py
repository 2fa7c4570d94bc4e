"""What a failed optimisation shows: a near miss, a closed gap, and the obstacles to blame."""

import math

import numpy as np
import shapely

from pdvg_service.engine.airspace.regions import shape_of
from pdvg_service.engine.planning.draft import norms
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.optimiser.descent import Outcome
from pdvg_service.engine.types.arrays import Floats

_BARRIER_OVERLAP = 1e-3
"""The share of its length by which a barrier reaches into each obstacle, to leave no gap."""


def worst_miss(outcome: Outcome) -> float:
    """The largest share of its range by which a radar is too close. It is infinite if the route did
    not fail for radars."""
    constraints = outcome.constraints
    if outcome.trial.valid or outcome.pruned or constraints is None:
        return math.inf
    violated = constraints.only((constraints.excess > 0) & constraints.on_radars)
    return float((violated.excess / violated.radii).max()) if len(violated.radii) else math.inf


def went_astray(outcome: Outcome) -> bool:
    """Whether it failed by far more than its first guess did, with no drift to explain that."""
    trial = outcome.trial
    if trial.valid or outcome.pruned or math.isinf(outcome.drift_cost):
        return False
    return worst_miss(outcome) > tuning.NEAR_MISS and not trial.incursions


def closed_gap(outcome: Outcome) -> Floats | None:
    """If the route is pinched between two obstacles: the (2, 2) ends of the line that joins them.

    It is pinched if its worst violation is close to an obstacle that presses from the other side.
    """
    constraints, trial = outcome.constraints, outcome.trial
    if constraints is None:
        return None
    room = tuning.PINCH_RANGE * constraints.radii + tuning.PINCH_METRES
    active = constraints.only(~constraints.on_turns & (constraints.excess > -room))
    if not (active.excess > 0).any():
        return None
    index = np.arange(len(trial.draft.points))
    at = np.column_stack([np.interp(active.stations, index, axis) for axis in trial.draft.points.T])
    headings = trial.layout.drawn.headings[np.minimum(active.stations.astype(int), len(index) - 2)]
    north, east = (active.obstacles - at).T
    sides = np.sign(east * np.cos(headings) - north * np.sin(headings))
    worst = int(active.excess.argmax())
    apart = np.where(sides != sides[worst], norms(at - at[worst]), np.inf)
    other = int(apart.argmin())
    if apart[other] > active.radii[[worst, other]].mean() + 2 * trial.legs.setbacks.max():
        return None
    ends = active.obstacles[[worst, other]]
    barrier: Floats = ends + _BARRIER_OVERLAP * (ends - ends[::-1])
    return barrier


def violated_subjects(problem: Problem, outcome: Outcome) -> list[str]:
    """The radars and regions that the route violates, and its outages if drift is to blame."""
    trial = outcome.trial
    names = problem.radar_names(trial.radars_over(problem.judge.limit))
    names += [incursion.subject for incursion in trial.incursions]
    if math.isinf(outcome.drift_cost):
        line = shapely.linestrings(trial.draft.points)
        names += [o.name for o in problem.scenario.gps_denied if line.intersects(shape_of(o))]
    return names
