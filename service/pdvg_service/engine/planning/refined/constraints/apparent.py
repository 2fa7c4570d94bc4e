"""The peaks of a flight on WGS 84, as a flat earth would show them.

From one snapshot, a radar is somewhere on the unrolled plane's axes, and well below that plane if
it is far away. A flat-earth radar at that point sees just what the true one does, so the flat
earth's gradients serve.
"""

import numpy as np

from pdvg_service.engine.analysis.risk import Exposure
from pdvg_service.engine.planning.trial import RiskPeaks


def as_on_a_plane(exposure: Exposure, peaks: RiskPeaks) -> tuple[Exposure, RiskPeaks]:
    """An exposure with one apparent radar for each peak, and the peaks with flat snapshots."""
    if not peaks.snapshots["is_round"].any():
        return exposure, peaks
    radars, snapshots = exposure.radars[peaks.radars], peaks.snapshots.copy()
    to_earth = snapshots["to_earth"]
    sight = np.einsum("mji,mj->mi", to_earth, radars["position"] - snapshots["earth_fixed"])
    covariances = to_earth.swapaxes(1, 2) @ radars["position_covariance"] @ to_earth
    radars["position"], radars["position_covariance"] = snapshots["position"] + sight, covariances
    snapshots["is_round"], snapshots["earth_fixed"] = False, snapshots["position"]
    flat = RiskPeaks(np.arange(len(radars)), snapshots, peaks.risks)
    return exposure._replace(radars=radars), flat
