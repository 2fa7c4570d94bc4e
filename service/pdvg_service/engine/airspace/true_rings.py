"""Draws rings of the round earth in a plane, with enough vertices to follow their curved edges.

An edge is a geodesic, except that one whose ends have the same latitude follows that parallel, the
short way round.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pdvg_service.engine.models import geodesy
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.errors import WorkLimitExceeded

Draw = Callable[[Floats], Floats]
"""Takes (n, 2) places to the plane."""

SAME_LATITUDE = 1e-9
"""Degrees, which is 0.1 mm. Two vertices are the same distance from a pole but for rounding."""
_PROBES = np.array([0.25, 0.5, 0.75])
"""The fractions of an edge at which its bulge is measured."""
_PROBE_ALLOWANCE = 2.0
"""An edge may bend this much more sharply somewhere than its probes show on the whole."""
_MANY_CHORDS = 64
"""An edge with more is worth a polynomial."""
_NODES = -np.cos(np.linspace(0, math.pi, 19))
"""Chebyshev's points along an edge, from -1 to 1. A polynomial of degree 9 passes through every
other one, and errs most near the rest."""
_TO_POWERS = np.linalg.inv(np.vander(_NODES[::2], increasing=True))
_POWERS_BETWEEN = np.vander(_NODES[1::2], len(_TO_POWERS), increasing=True)
_POLYNOMIAL_SHARE = 0.01
"""Of the error that is allowed: how far a polynomial may leave its edge at those points."""
_MOST_VERTICES = 500_000
"""In one ring. That is enough for a hundred edges that each span an ocean."""


def true_rings(places: Floats, sizes: Sequence[int], draw: Draw, error: float) -> list[Floats]:
    """Each ring's vertices in the plane, with enough more to follow its edges within `error`.
    `places` has the rings one after another, and `sizes` says how many vertices each has."""
    ring_ends = np.cumsum(sizes)
    ring_starts = np.concatenate([[0], ring_ends[:-1]])
    following = np.arange(len(places)) + 1
    following[ring_ends - 1] = ring_starts
    edges, corners = _Edges(places, places[following]), draw(places)
    counts = _chords_needed(edges, corners, corners[following], draw, error)
    if np.add.reduceat(counts, ring_starts).max() > _MOST_VERTICES:
        raise WorkLimitExceeded("A region has too many long edges to draw on the round earth.")
    if counts.max() == 1:
        return np.split(corners, ring_starts[1:])
    firsts = np.cumsum(counts) - counts
    points = _starts_of_chords(edges, corners, counts, firsts, draw, error)
    return np.split(points, firsts[ring_starts[1:]])


def _chords_needed(edges: "_Edges", starts: Floats, ends: Floats, draw: Draw, error: float) -> Ints:
    """How many equal chords follow each edge within `error`, given its two ends in the plane.

    An arc that bulges from its chord by b is 4 b u (1 - u) from it at the fraction u of the way, so
    each probe gives a value of b. The arc leaves each of n equal chords by b / n².
    """
    count, chords = len(starts), ends - starts
    probed = draw(edges.at(np.arange(count).repeat(len(_PROBES)), np.tile(_PROBES, count)))
    offsets = probed.reshape(count, -1, 2) - starts[:, None]
    across = offsets[..., 0] * chords[:, None, 1] - offsets[..., 1] * chords[:, None, 0]
    bulges = np.abs(across / (4 * _PROBES * (1 - _PROBES))).max(axis=1)
    bulges /= np.maximum(np.hypot(*chords.T), error)
    needed = np.maximum(np.ceil(np.sqrt(_PROBE_ALLOWANCE * bulges / error)), 1)
    counts: Ints = needed.astype(np.int64)
    return counts


def _starts_of_chords(
    edges: "_Edges", corners: Floats, counts: Ints, firsts: Ints, draw: Draw, error: float
) -> Floats:
    """Where every chord starts in the plane. Edge i has counts[i] of them, from row firsts[i] on.

    A long edge takes its points from a polynomial if it can, and the rest are solved exactly.
    """
    owners = np.arange(len(counts)).repeat(counts)
    fractions = (np.arange(len(owners)) - firsts[owners]) / counts[owners]
    points, is_unsolved = np.empty((len(owners), 2)), fractions > 0
    for i, terms in _polynomials(edges, np.flatnonzero(counts > _MANY_CHORDS), draw, error):
        rows = slice(firsts[i], firsts[i] + counts[i])
        points[rows] = _powers(2 * fractions[rows] - 1) @ terms
        is_unsolved[rows] = False
    if is_unsolved.any():
        points[is_unsolved] = draw(edges.at(owners[is_unsolved], fractions[is_unsolved]))
    points[firsts] = corners  # Exactly, so that regions which share a vertex still do.
    return points


def _polynomials(
    edges: "_Edges", chosen: Ints, draw: Draw, error: float
) -> list[tuple[int, Floats]]:
    """Each of the chosen edges that a polynomial follows closely, and that one's coefficients.

    A geodesic is dear to solve, and a long edge has thousands of points. So it is solved at a few
    nodes, and the polynomial through every other one is tried against those between.
    """
    if not len(chosen):
        return []
    fractions = np.tile((_NODES + 1) / 2, len(chosen))
    drawn = draw(edges.at(chosen.repeat(len(_NODES)), fractions)).reshape(len(chosen), -1, 2)
    starts = drawn[:, :1]
    terms = _TO_POWERS @ (drawn[:, ::2] - starts)
    terms[:, :1] += starts
    misses = np.abs(_POWERS_BETWEEN @ terms - drawn[:, 1::2]).max(axis=(1, 2))
    (close,) = (misses < _POLYNOMIAL_SHARE * error).nonzero()
    return list(zip(chosen[close].tolist(), terms[close], strict=True))


def _powers(x: Floats) -> Floats:
    """(n, terms) 1, x, x² and so on. It is `np.vander`, filled in along the long axis."""
    rows = np.ones((len(_TO_POWERS), len(x)))
    for power in range(1, len(rows)):
        np.multiply(rows[power - 1], x, out=rows[power])
    return rows.T


class _Edges:
    """Edge i runs from place i to end i."""

    def __init__(self, places: Floats, ends: Floats) -> None:
        self._starts = places
        self._lengths, self._azimuths, _ = geodesy.between(places, ends)
        self._on_parallel = np.abs(ends[:, 0] - places[:, 0]) < SAME_LATITUDE
        self._eastings = (ends[:, 1] - places[:, 1] + 180) % 360 - 180

    def at(self, edges: Ints, fractions: Floats) -> Floats:
        places = self._starts[edges]
        places[:, 1] += fractions * self._eastings[edges]
        others = np.flatnonzero(~self._on_parallel[edges])
        if len(others):
            geodesics = edges[others]
            lengths = fractions[others] * self._lengths[geodesics]
            places[others] = geodesy.along(
                self._starts[geodesics], self._azimuths[geodesics], lengths
            )[0]
        return places
