"""The tracking error's part of a snapshot's covariance, for those who must tell the two apart."""

import numpy as np

from pdvg_service.engine.compiled.jit import kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.vectors import Vector, set_entries
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.models.tracking import across_track, add_tracking, strays
from pdvg_service.engine.trajectory.motion import Motion, kinematics_at
from pdvg_service.engine.types.arrays import Floats, Records


def tracking_covariances(nav: Filter, times: Floats) -> Floats:
    """(n, 6, 6) of δp and δθ."""
    covariances = np.zeros((len(times), 6, 6))
    _fill_tracking(nav.motion, nav.tracking, np.array(times), covariances)
    return covariances


def across_tracks(nav: Filter, times: Floats) -> Floats:
    """(n, 3) the unit vector to the right of the track at each time."""
    rights = np.empty((len(times), 3))
    _fill_rights(nav.motion, np.array(times), rights)
    return rights


def without_tracking(nav: Filter, snapshots: Records) -> Records:
    """The same snapshots with the covariance of the navigation error alone."""
    if not strays(nav.tracking):
        return snapshots
    alone = snapshots.copy()
    alone["covariance"] -= tracking_covariances(nav, snapshots["time"])
    return alone


@kernel
def _fill_tracking(motion: Motion, sigmas: Vector, times: Floats, covariances: Floats) -> None:
    for i, time in enumerate(times):
        state = kinematics_at(motion, cell_of(motion.times, time), time)
        add_tracking(covariances[i], sigmas, state)


@kernel
def _fill_rights(motion: Motion, times: Floats, rights: Floats) -> None:
    for i, time in enumerate(times):
        state = kinematics_at(motion, cell_of(motion.times, time), time)
        set_entries(rights[i], across_track(state))
