"""The ways in which a route's waypoints are moved, to see whether it withstands a tolerance.

A waypoint may be anywhere in a disc. That disc lies in a square whose sides run along and across
the route. Over so small a square the risk and the clearances are nearly linear, so they are at
their worst with each waypoint on one of its corners. They depend on a few neighbouring waypoints
only, so patterns that repeat along the route try every combination at every place at once.
"""

from itertools import product

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import Shape
from pdvg_service.engine.planning.draft import directions
from pdvg_service.engine.planning.surface.plane import Layout
from pdvg_service.engine.trajectory.fillet import STRAIGHT
from pdvg_service.engine.trajectory.route import PIECES_PER_LEG, Legs
from pdvg_service.engine.types.arrays import Floats

WAYPOINTS_PER_FILLET = 3
"""The pose anywhere on a route depends on one waypoint and its two neighbours."""
WAYPOINTS_PER_LEG_FIT = 4
"""Whether a leg holds its fillets depends on its ends and their neighbours."""
SHORTEST_LEG = 8
"""In tolerances. A displacement swings a shorter leg too far to be nearly linear."""
_MOST_CHORDS = 256
"""In one part of a fillet."""
_MOST_CHORDS_IN_A_LEG = 2048
"""Where the chart bends it."""


def courses(legs: Legs) -> Floats:
    """(n, 2) unit vectors along the route at each waypoint, midway between its legs."""
    return directions(np.append(legs.headings[0], legs.headings) + legs.turns / 2)


def to_either_side(legs: Legs, distance: float) -> Floats:
    """(patterns, n, 2) moves, which take each fillet's waypoints left and right in every way."""
    return _repeating(legs, distance, [(0, -1), (0, 1)], WAYPOINTS_PER_FILLET)


def to_every_corner(legs: Legs, distance: float, neighbours: int) -> Floats:
    """(patterns, n, 2) moves, which put each run of `neighbours` on their squares in every way."""
    return _repeating(legs, distance, list(product((-1, 1), repeat=2)), neighbours)


def _repeating(legs: Legs, distance: float, moves: list[tuple[int, ...]], period: int) -> Floats:
    """Each move is given as (ahead, to the right), in units of `distance`."""
    count = len(legs.waypoints)
    period = min(period, count)
    patterns = np.array(list(product(moves, repeat=period)))[:, np.arange(count) % period]
    ahead = courses(legs)
    right = ahead[:, ::-1] * [-1.0, 1.0]
    moved: Floats = distance * (patterns[..., :1] * ahead + patterns[..., 1:] * right)
    return np.ascontiguousarray(moved)  # Another layout would compile the kernels again.


def swept_areas(
    copies: list[Layout], max_curvature: float, bending: Floats, chord_error: float
) -> Shape:
    """An array of polygons that cover the ground between the flights of one route's copies.

    Each is the convex hull of a short chord of every flight. A chord of length s on a curve of
    curvature κ is at most κ s² / 8 from it, which is held to `chord_error` metres. `bending`
    is the curvature of each leg in the chart.
    """
    flights = [copy.flight for copy in copies]
    durations = np.diff([flight.part_times for flight in flights]).max(axis=0)
    lengths = durations * flights[0].motion.speed
    curved = np.arange(len(lengths)) % PIECES_PER_LEG != STRAIGHT
    curvatures = np.where(curved, max_curvature, bending[np.arange(len(lengths)) // PIECES_PER_LEG])
    needed = lengths * np.sqrt(curvatures / (8 * chord_error))
    most = np.where(curved, _MOST_CHORDS, _MOST_CHORDS_IN_A_LEG)
    chords = np.clip(np.ceil(needed), 1, most).astype(int)
    ends = np.append(0, np.cumsum(chords))
    tracks = np.array(
        [
            copy.positions(np.interp(np.arange(ends[-1] + 1), ends, copy.flight.part_times))
            for copy in copies
        ]
    )
    both_ends = np.concatenate([tracks[:, :-1], tracks[:, 1:]]).swapaxes(0, 1)
    return shapely.convex_hull(shapely.linestrings(both_ends))
