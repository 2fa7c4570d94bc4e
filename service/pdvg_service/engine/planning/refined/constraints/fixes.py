"""Constraints that keep each waypoint that is there for a position fix where fixes are had."""

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import Edges, Shape
from pdvg_service.engine.planning.draft import FIX, norms
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.constraints.boundary import (
    TINY_GAP,
    waypoint_constraints,
)
from pdvg_service.engine.planning.refined.constraints.linearised import (
    Constraints,
    from_boundary,
    leg_gradients,
)
from pdvg_service.engine.planning.trial import Trial

_JUST_OFF = 1e-3
"""The share of the way from an edge to a waypoint at which to test which side it faces."""


def fix_constraints(problem: Problem, trial: Trial) -> list[Constraints]:
    """A corner of angle Δ flies d metres either side of its tip, out of an outage, if the tip is
    d sin(Δ/2) outside it, and further by as much as the fillet misses the tip."""
    fixes, outages = np.flatnonzero(trial.draft.roles == FIX), problem.outages
    if not len(fixes):
        return []
    incidence = np.maximum(np.sin(np.abs(trial.legs.turns[fixes]) / 2), tuning.LEAST_FIX_INCIDENCE)
    sources = outages.nearest_sources(trial.draft.points[fixes])
    depth = trial.misses(fixes) + outages.depths[sources] * incidence
    depth *= problem.surface.scales(trial.draft.points[fixes])
    outage, edges = outages.area.shapes[0], outages.area.edges
    return [
        waypoint_constraints(trial, fixes, outage, edges, depth, inside=False),
        *(_facing_edges(trial, waypoint, outage, edges) for waypoint in fixes.tolist()),
    ]


def _facing_edges(trial: Trial, waypoint: int, outage: Shape, edges: Edges) -> Constraints:
    """A waypoint slides into no other edge of an outage, as it could from a narrow inlet."""
    point, starts = trial.draft.points[waypoint], edges.ends[:, :2]
    along = edges.ends[:, 2:] - starts
    squares = np.maximum((along**2).sum(axis=1), TINY_GAP**2)
    fraction = ((point - starts) * along).sum(axis=1) / squares
    feet = (starts + fraction[:, None] * along)[(fraction > 0) & (fraction < 1)]
    feet = feet[~shapely.contains_xy(outage, *(feet + _JUST_OFF * (point - feet)).T)]
    feet = feet[np.argsort(norms(feet - point))[: tuning.EDGES_PER_FIX]]
    gaps, stations = np.maximum(norms(feet - point), TINY_GAP), np.full(len(feet), float(waypoint))
    gradients = leg_gradients(len(trial.draft.points), stations, (feet - point) / gaps[:, None])
    gradients = trial.layout.unroll_gradients(gradients)
    return from_boundary(-tuning.STEP_TO_BOUNDARY * gaps, gradients, stations, feet)
