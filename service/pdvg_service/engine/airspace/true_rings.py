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
    `places` has the rings one after another, and `sizes` says how many vertices each has.

    An arc that leaves its chord by b leaves each of n equal chords by b / n².
    """
    every, ends = np.arange(len(places)), np.cumsum(sizes)
    starts, following = np.concatenate([[0], ends[:-1]]), every + 1
    following[ends - 1] = starts
    edges, corners = _Edges(places, places[following]), draw(places)
    chords = corners[following] - corners
    probed = draw(edges.at(np.repeat(every, len(_PROBES)), np.tile(_PROBES, len(places))))
    offsets = probed.reshape(len(places), -1, 2) - corners[:, None]
    across = offsets[..., 0] * chords[:, None, 1] - offsets[..., 1] * chords[:, None, 0]
    bulges = np.abs(across / (4 * _PROBES * (1 - _PROBES))).max(axis=1)
    bulges /= np.maximum(np.hypot(*chords.T), error)
    counts = np.maximum(np.ceil(np.sqrt(_PROBE_ALLOWANCE * bulges / error)), 1).astype(np.int64)
    if np.add.reduceat(counts, starts).max() > _MOST_VERTICES:
        raise WorkLimitExceeded("A region has too many long edges to draw on the round earth.")
    if counts.max() == 1:
        return np.split(corners, starts[1:])
    owners, firsts = np.repeat(every, counts), np.cumsum(counts) - counts
    fractions = (np.arange(len(owners)) - firsts[owners]) / counts[owners]
    points, is_left = np.empty((len(owners), 2)), fractions > 0
    for i, terms in _polynomials(edges, every[counts > _MANY_CHORDS], draw, error):
        part = slice(firsts[i], firsts[i] + counts[i])
        points[part], is_left[part] = _powers(2 * fractions[part] - 1) @ terms, False
    if is_left.any():
        points[is_left] = draw(edges.at(owners[is_left], fractions[is_left]))
    points[firsts] = corners  # Exactly, so that regions which share a vertex still do.
    return np.split(points, firsts[starts[1:]])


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
    """As `np.vander` in increasing order, but some times quicker."""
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
