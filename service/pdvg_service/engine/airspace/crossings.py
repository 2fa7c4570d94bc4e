"""When a flight is inside polygons."""

from functools import cached_property

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import (
    Edges,
    Point,
    Shape,
    crossing,
    edge,
    edges_of,
    nearest,
    run_near,
)
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.trajectory.motion import Flight, Motion, state_at
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded

MAX_CROSSINGS = 20_000
_CHORD_ERROR = 1e-6
"""Metres by which a curve may leave the chord that stands in for it."""
_MAX_DEPTH = 60


class Areas:
    def __init__(self, shapes: list[Shape]) -> None:
        self.shapes = np.array(shapes, dtype=object)
        shapely.prepare(self.shapes)

    @cached_property
    def edges(self) -> Edges:
        return edges_of(list(self.shapes))

    def visits(self, flight: Flight, control: Control) -> dict[int, Floats]:
        """By the index of each area that the flight enters: (n, 2) times in and out."""
        if not len(self.shapes):
            return {}
        times, crossed = np.empty(MAX_CROSSINGS), np.empty(MAX_CROSSINGS, dtype=np.int64)
        stack = np.empty(_MAX_DEPTH + 1)
        count = _find_crossings(flight.motion, self.edges, stack, times, crossed, control.stop)
        control.check()
        if count > MAX_CROSSINGS:
            raise WorkLimitExceeded(f"The path crosses regions more than {MAX_CROSSINGS} times.")
        times, owners = times[:count], self.edges.owners[crossed[:count]]
        north, east = flight.states(np.array([flight.duration / 2]))[0, :2]
        visits = {
            int(i): np.array([[0.0, flight.duration]])
            for i in np.flatnonzero(shapely.contains_xy(self.shapes, north, east))
        }
        for i in set(owners.tolist()):
            control.check()
            cuts = np.array(sorted({0.0, flight.duration, *times[owners == i].tolist()}))
            middles = flight.states((cuts[:-1] + cuts[1:]) / 2)
            inside = shapely.contains_xy(self.shapes[i], middles[:, 0], middles[:, 1])
            changes = np.flatnonzero(np.diff(np.concatenate([[False], inside, [False]])))
            visits[i] = cuts[changes].reshape(-1, 2)
        return {i: visits[i] for i in sorted(visits) if len(visits[i])}


@kernel
def _find_crossings(
    motion: Motion, edges: Edges, stack: Floats, times: Floats, crossed: Ints, stop: Ints
) -> int:
    """Halves each piece until it is clear of every edge, or as good as straight."""
    count = 0
    for piece in range(len(motion.pieces)):
        start, stack[0], depth = motion.times[piece], motion.times[piece + 1], 0
        a = state_at(motion, piece, start)[0][:2]
        while depth >= 0 and not stop[0]:
            end = stack[depth]
            b = state_at(motion, piece, end)[0][:2]
            if depth == 0 and piece + 1 < len(motion.pieces):
                b = state_at(motion, piece + 1, end)[0][:2]  # No gap for an edge to slip through.
            bulge = motion.pieces[piece].acceleration * (end - start) ** 2 / 8
            if bulge <= _CHORD_ERROR or depth == _MAX_DEPTH:
                for run in range(len(edges.boxes)):
                    for i in run_near(edges, run, a, b, _CHORD_ERROR):
                        c, d = edge(edges, i)
                        fraction = crossing(a, b, c, d)
                        if fraction >= 0.0:
                            if count == len(times):
                                return count + 1
                            times[count], crossed[count] = (
                                min(start + fraction * (end - start), end),
                                i,
                            )
                            count += 1
            elif _near_an_edge(edges, a, b, bulge):
                depth += 1
                stack[depth] = (start + end) / 2
                continue
            start, a, depth = end, b, depth - 1
    return count


@inner
def _near_an_edge(edges: Edges, a: Point, b: Point, margin: float) -> bool:
    for run in range(len(edges.boxes)):
        for i in run_near(edges, run, a, b, margin):
            c, d = edge(edges, i)
            gap = min(nearest(a, b, c)[1], nearest(a, b, d)[1])
            gap = min(gap, nearest(c, d, a)[1], nearest(c, d, b)[1])
            if gap <= margin or crossing(a, b, c, d) >= 0.0:
                return True
    return False
