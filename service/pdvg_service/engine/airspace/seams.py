"""Tells a flight along the seam between two forbidden regions from one that only touches them.

Two zones may share a wall, one may stand on another, and a zone may meet the edge of the planning
limits. A flight there is inside neither, and yet has no free space on any side.
"""

import math

import numpy as np
import shapely

from pdvg_service.engine.airspace import intervals
from pdvg_service.engine.airspace.volumes import Volumes
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.types.arrays import Bools, Floats
from pdvg_service.engine.types.control import Control

_PROBE_DISTANCE = 3.0
"""In touching distances. From anywhere on a boundary, that reaches well into the free space."""
_CLOSED_GAP = 0.25
"""In touching distances. A probe this near a region is in it, so rounding opens no seam."""
_BEARINGS = np.linspace(0, 2 * math.pi, 64, endpoint=False)
_PROBES = np.column_stack([np.cos(_BEARINGS), np.sin(_BEARINGS)])


def times_on_seams(
    solids: Volumes,
    limits: int | None,
    contacts: dict[int, Floats],
    settled: Floats,
    touch: float,
    flight: Flight,
    control: Control,
) -> Floats:
    """`contacts` has the times in or on each solid. That of index `limits` is all that is outside
    its region. The `settled` times are known to be forbidden, and need no answer."""
    every = np.concatenate(list(contacts.values()))
    owners = np.repeat(list(contacts), [len(times) for times in contacts.values()])
    doubtful = intervals.intersection(
        _overlaps(every), intervals.complement(settled, flight.duration)
    )
    if not len(doubtful):
        return intervals.NEVER
    # Between these cuts the flight keeps to the same walls, floors and ceilings, so that one
    # instant speaks for each part.
    walls = [solids.within_outline(index, flight, control) for index in contacts]
    cuts = np.unique(np.concatenate([every, doubtful, *walls]))
    parts = np.column_stack([cuts[:-1], cuts[1:]]) if len(cuts) > 1 else doubtful
    parts = parts[intervals.holds(doubtful, parts.mean(axis=1))]
    middles, seams = parts.mean(axis=1), []
    for part, time, position in zip(parts, middles, flight.states(middles)[:, :3], strict=True):
        control.check()
        touched = owners[(every[:, 0] <= time) & (time <= every[:, 1])].tolist()
        filled = [_filled(solids, index, index == limits, position, touch) for index in touched]
        if np.any(filled, axis=0).all():
            seams.append(part[None])
    return intervals.union(seams)


def _overlaps(every: Floats) -> Floats:
    """The times that are in two or more of these intervals."""
    starts, ends = every[np.argsort(every[:, 0])].T
    shared_until = np.minimum(np.maximum.accumulate(ends)[:-1], ends[1:])
    shared = np.column_stack([starts[1:], shared_until])
    return intervals.union([shared[shared[:, 0] <= shared[:, 1]]])


def _filled(solids: Volumes, index: int, outside: bool, position: Floats, touch: float) -> Bools:
    """(2, n) which probes a solid holds, of a ring just under a position and a ring just over."""
    region, shape = solids.volumes[index].region, solids.shape(index)
    reach = _PROBE_DISTANCE * touch
    altitudes = -position[2] + np.array([[-reach], [reach]])
    at_altitude = (region.floor <= altitudes) & (altitudes <= region.ceiling)
    probes = shapely.points(position[:2] + reach * _PROBES)
    if outside:
        on_edge = shapely.dwithin(shape.boundary, probes, _CLOSED_GAP * touch)
        filled: Bools = ~at_altitude | on_edge | ~shapely.intersects(shape, probes)
    else:
        filled = at_altitude & shapely.dwithin(shape, probes, _CLOSED_GAP * touch)
    return filled
