"""A place on a route is safe from a radar if its risk is low enough, or if the horizon hides it.

Each peak is given whichever of the two constraints it is nearer to meeting.
"""

import numpy as np

from pdvg_service.engine.planning.draft import norms
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined.constraints.boundary import TINY_GAP
from pdvg_service.engine.planning.refined.constraints.clearance import closing_gradients
from pdvg_service.engine.planning.shadows import shadow_depths
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.types.arrays import Floats, Records

_SPARE_PER_MARGIN = 0.1
"""A step aims past the horizon by a share of the range, which is this times the share by which it
aims below the limit. That is 10 m in 100 km at first, and grows if steps fall short."""
_ABEAM = 1.0
"""Metres towards the radar, of the point by which a fillet's movement that way is measured."""


def hide_where_easier(
    problem: Problem, trial: Trial, target: float, sites: Floats, peaks: Records, gradients: Floats
) -> None:
    """Rewrites some of the linearised `peaks` and their `gradients` as constraints on the horizon.
    `sites` are their (m, 2) radars in the unrolled plane."""
    exposure, (radars, snapshots, _) = problem.judge.evaluator.exposure, trial.peaks
    (depths,) = shadow_depths(exposure, radars[None], snapshots)
    spare = _SPARE_PER_MARGIN * (1 - target / problem.judge.limit) * peaks["range"]
    # A peak in sight may lie where the route crosses the horizon. To hide it takes as much as to
    # hide the part that is furthest in.
    shallowest = np.zeros(len(exposure.radars))
    np.minimum.at(shallowest, radars, depths)
    to_hide = spare - np.where(depths > 0, depths, shallowest[radars])
    chosen = np.flatnonzero(to_hide < peaks["excess"])
    if not len(chosen):
        return
    snapshots = snapshots[chosen]
    positions = snapshots["position"][:, :2]
    toward = sites[chosen] - positions
    toward /= np.maximum(norms(toward), TINY_GAP)[:, None]
    gradients[chosen] = closing_gradients(
        problem, trial, snapshots["time"], toward, positions + _ABEAM * toward
    )
    peaks["excess"][chosen] = (spare - depths)[chosen]
    snapshots["covariance"] = 0.0
    (without_drift,) = shadow_depths(exposure, radars[None, chosen], snapshots)
    peaks["drift"][chosen] = without_drift - depths[chosen]
