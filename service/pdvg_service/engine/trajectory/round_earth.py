"""Flies a path on WGS 84: unrolls it, flies it in the plane, and tabulates where that is."""

from dataclasses import replace

import numpy as np

from pdvg_service.engine.models import geodesy
from pdvg_service.engine.models.earth import MEAN_RADIUS
from pdvg_service.engine.trajectory.legs import PIECES_PER_LEG
from pdvg_service.engine.trajectory.motion import Flight, Motion
from pdvg_service.engine.trajectory.unrolling import Unrolling
from pdvg_service.engine.types.arrays import Floats, Ints

NODES = np.array([0.0, 0.25, 0.75, 1.0])
"""The fractions of a cell at which its cubic is exact. These are Chebyshev's extrema, for which a
cubic errs by at most |p''''| Δt⁴ / 1536."""
_TO_POWERS = np.linalg.inv(np.vander(NODES))
_POSITION_ERROR = 1e-3
"""Metres by which the table may leave a turn."""
_LONGEST_CELL = 100e3
"""Metres. A cubic follows so much of a geodesic to a quarter of a millimetre."""
_MOST_CELLS_IN_A_TURN = 256
_SHORTEST_CELL = 1e-6
"""Seconds. A shorter piece shares the cell of its neighbour."""

_HELD_ANGLE = 0.02
"""Radians by which the earth's axis and true north may turn, on the level axes, over a stretch on
which the filter holds them. That is 127 km on the equator, and keeps sigmas within about 0.1%."""
_NEAR_A_POLE = 1000e3
"""Metres. Nearer than this, a compass tells as much of position as of attitude, and the angle is
made smaller in proportion."""
_SHORTEST_STRETCH = 500.0
"""Metres. Nearer to a pole than this allows for, yaw means little anyway."""


def rolled_onto_the_earth(flight: Flight, unrolling: Unrolling) -> Flight:
    """`flight` was flown through `unrolling.points`."""
    motion = flight.motion
    ends = flight.states(motion.times)[:, :3]
    durations, chords = np.diff(motion.times), np.linalg.norm(np.diff(ends, axis=0), axis=1)
    ground_times = _cell_ends(motion, durations, chords)
    times = node_times(ground_times)
    up, first_axis = _level_axes(flight, unrolling, times)
    cubics = np.stack([cubics_through(ground_times, values) for values in (up, first_axis)], axis=1)

    pieces = motion.pieces.copy()
    speeds = np.divide(chords, durations, out=np.zeros_like(chords), where=durations > 0)
    pieces["stride"] = np.minimum(pieces["stride"], _held_times(motion, times, up, speeds))
    placed = motion._replace(pieces=pieces, ground_times=ground_times, ground_cubics=cubics)
    return replace(flight, motion=placed)


def _level_axes(flight: Flight, unrolling: Unrolling, times: Floats) -> Floats:
    """(2, n, 3) the vertical and the unrolled plane's first axis, on earth-fixed axes.

    The two legs of a corner roll its fillet back to places that differ by centimetres. To change
    from one to the other at a stroke would look like a violent roll in a finely sampled track, so
    they are blended over the whole fillet.
    """
    points, passed = flight.states(times)[:, :2], flight.waypoint_times
    last_leg = len(unrolling.points) - 2

    def beside(legs: Ints, chosen: Ints | slice) -> Floats:
        places, north_angles = unrolling.roll_back(points[chosen], legs.clip(0, last_leg))
        north, east, up = geodesy.local_axes(places)
        cos, sin = np.cos(north_angles)[:, None], np.sin(north_angles)[:, None]
        return np.array([up, cos * north - sin * east])

    axes = beside(np.searchsorted(passed, times, side="right") - 1, slice(None))
    parts = np.searchsorted(flight.part_times[1:-1], times)
    turning = np.flatnonzero(parts % PIECES_PER_LEG)
    if len(turning):
        corners, now = parts[turning] // PIECES_PER_LEG, times[turning]
        begin = flight.part_times[corners * PIECES_PER_LEG + 1]
        end = flight.part_times[(corners + 1) * PIECES_PER_LEG]
        before, after = np.searchsorted(passed, [begin, end], side="right") - 1
        other = np.where(np.searchsorted(passed, now, side="right") - 1 == before, after, before)
        through = (now - begin) / (end - begin)
        eased = through**3 * (10 - 15 * through + 6 * through**2)
        shares = np.where(other == after, eased, 1 - eased)[:, None]
        axes[:, turning] += shares * (beside(other, turning) - axes[:, turning])
    return axes


def node_times(cell_ends: Floats) -> Floats:
    """The NODES of each cell in turn. Neighbours share the one between them."""
    inner = cell_ends[:-1, None] + np.diff(cell_ends)[:, None] * NODES[:-1]
    return np.append(inner, cell_ends[-1])


def cubics_through(cell_ends: Floats, values: Floats) -> Floats:
    """(cells, 4, k) from (n, k) values at `node_times`, highest power of the elapsed time first."""
    inner = len(NODES) - 1
    by_cell = values[np.arange(len(cell_ends) - 1)[:, None] * inner + np.arange(len(NODES))]
    cubics = _TO_POWERS @ (by_cell - by_cell[:, :1])
    cubics[:, -1] = by_cell[:, 0]
    durations = np.maximum(np.diff(cell_ends), _SHORTEST_CELL)
    result: Floats = cubics / (durations[:, None] ** np.arange(inner, -1, -1))[..., None]
    return result


def _cell_ends(motion: Motion, durations: Floats, chords: Floats) -> Floats:
    counts = chords / _LONGEST_CELL
    if not motion.sampled:  # A sampled piece is a cubic already.
        # On a clothoid or an arc, |p''''| is at most 3 |p''| |p'''| / v.
        fourth = 3 * motion.pieces["acceleration"] * motion.pieces["jerk"] / motion.speed
        in_turns = durations * (fourth / (1536 * _POSITION_ERROR)) ** 0.25
        counts = np.maximum(counts, np.minimum(in_turns, _MOST_CELLS_IN_A_TURN))
    cells = np.concatenate([[0], np.cumsum(np.maximum(np.ceil(counts), 1))])
    ends = np.interp(np.arange(cells[-1] + 1), cells, motion.times)
    apart = (np.diff(ends)[:-1] > _SHORTEST_CELL) & (ends[1:-1] < ends[-1] - _SHORTEST_CELL)
    return np.concatenate([ends[:1], ends[1:-1][apart], ends[-1:]])


def _held_times(motion: Motion, times: Floats, ups: Floats, speeds: Floats) -> Floats:
    """For each piece, how long the filter may hold the earth's terms."""
    from_axis = MEAN_RADIUS * np.hypot(ups[:, 0], ups[:, 1])
    starts = np.minimum(np.searchsorted(times, motion.times[:-1]), len(times) - 1)
    # The path may come nearer between two nodes, by a quarter of the longest cell.
    between_nodes = np.minimum(speeds * np.diff(motion.times), _LONGEST_CELL) / 4
    nearest = np.minimum.reduceat(from_axis, starts) - between_nodes
    angles = _HELD_ANGLE * np.clip(nearest / _NEAR_A_POLE, 0.0, 1.0)
    stretches = np.maximum(angles * nearest, _SHORTEST_STRETCH)
    held: Floats = np.divide(stretches, speeds, out=np.full_like(speeds, np.inf), where=speeds > 0)
    return held
