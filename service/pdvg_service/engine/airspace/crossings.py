"""When a flight is inside polygons, on the map or on the plot of its altitude against time."""

from collections import defaultdict
from functools import cached_property
from itertools import compress, pairwise

import numpy as np
import shapely

from pdvg_service.engine.airspace.edges import (
    Edges,
    Point,
    Shape,
    crossing,
    edge,
    edges_of,
    encloses,
    nearest,
    run_near,
)
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.trajectory.motion import Flight, Motion, position_at
from pdvg_service.engine.types.arrays import Bools, Floats, Ints, Records, record_type
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import WorkLimitExceeded

MAX_CROSSINGS = 20_000
_CHORD_ERROR = 1e-6
"""Metres by which a curve may leave the chord that stands in for it."""
_MAX_DEPTH = 60
_BEYOND_ANY_FLIGHT = 1e7
"""In seconds and in metres of altitude."""
_PART = record_type(area=int, start=(), end=())
"""The time between two crossings of one area's boundary."""


class Areas:
    def __init__(self, shapes: list[Shape], *, in_profile: bool = False) -> None:
        """The shapes are in north and east, or with `in_profile` in time and altitude."""
        self._in_profile = in_profile
        self.shapes = np.array(shapes, dtype=object)
        shapely.prepare(self.shapes)

    @cached_property
    def edges(self) -> Edges:
        return edges_of(list(self.shapes))

    def visits(self, flight: Flight, control: Control) -> dict[int, Floats]:
        return visits_to(self.edges, len(self.shapes), flight, control, in_profile=self._in_profile)

    def times_inside(self, flight: Flight, control: Control) -> Floats:
        """The visits to the first area."""
        return self.visits(flight, control).get(0, np.empty((0, 2)))


def visits_to(
    edges: Edges, areas: int, flight: Flight, control: Control, *, in_profile: bool = False
) -> dict[int, Floats]:
    """By the index of each of so many areas that the flight enters: (n, 2) times in and out."""
    if not len(edges.ends):
        return {}
    times, crossed = np.empty(MAX_CROSSINGS), np.empty(MAX_CROSSINGS, dtype=np.int64)
    motion, duration, stack = flight.motion, flight.duration, np.empty(_MAX_DEPTH + 1)
    count = _find_crossings(motion, in_profile, edges, stack, times, crossed, control.stop)
    control.check()
    if count > MAX_CROSSINGS:
        raise WorkLimitExceeded(f"The path crosses regions more than {MAX_CROSSINGS} times.")
    # A flight is wholly in an area or wholly out of it between two of its cuts.
    cuts: defaultdict[int, set[float]] = defaultdict({0.0, duration}.copy)
    for i, time in zip(crossed[:count].tolist(), times[:count].tolist(), strict=True):
        cuts[i].add(time)
    parts = [(i, start, end) for i in cuts for start, end in pairwise(sorted(cuts[i]))]
    parts += [(i, 0.0, duration) for i in range(areas) if i not in cuts]
    inside = np.empty(len(parts), dtype=np.bool_)
    _fill_inside(motion, in_profile, edges, np.array(parts, _PART), inside, control.stop)
    control.check()

    visits: defaultdict[int, list[list[float]]] = defaultdict(list)
    for i, start, end in compress(parts, inside.tolist()):
        if visits[i] and visits[i][-1][1] == start:
            visits[i][-1][1] = end
        else:
            visits[i].append([start, end])
    return {i: np.array(visits[i]) for i in sorted(visits)}


def come_within(edges: Edges, margin: float, flight: Flight, start: float, end: float) -> bool:
    """Whether an edge may be so near to the flight between two times. If in doubt, it is."""
    return _comes_within(flight.motion, edges, float(margin), float(start), float(end))


def altitude_band(floor: float, ceiling: float) -> Areas:
    """The area that a flight is in while it is between two altitudes, which may be infinite."""
    far = _BEYOND_ANY_FLIGHT
    return Areas([shapely.box(-far, max(floor, -far), far, min(ceiling, far))], in_profile=True)


@inner
def _point_at(motion: Motion, in_profile: bool, piece: int, time: float) -> Point:
    north, east, down = position_at(motion, piece, time)
    return (time, -down) if in_profile else (north, east)


@kernel
def _find_crossings(
    motion: Motion,
    in_profile: bool,
    edges: Edges,
    stack: Floats,
    times: Floats,
    crossed: Ints,
    stop: Ints,
) -> int:
    """Halves each piece until it is clear of every edge, or as good as straight. Fills in the time
    of each crossing and the area whose edge it is, and returns their number."""
    count = 0
    for piece in range(len(motion.pieces)):
        start, stack[0], depth = motion.times[piece], motion.times[piece + 1], 0
        a = _point_at(motion, in_profile, piece, start)
        while depth >= 0 and not stop[0]:
            end = stack[depth]
            b = _point_at(motion, in_profile, piece, end)
            if depth == 0 and piece + 1 < len(motion.pieces):
                # This leaves no gap between pieces for an edge to slip through.
                b = _point_at(motion, in_profile, piece + 1, end)
            bulge = motion.pieces[piece].acceleration * (end - start) ** 2 / 8
            if bulge <= _CHORD_ERROR or depth == _MAX_DEPTH:
                for run in range(len(edges.boxes)):
                    for i in run_near(edges, run, a, b, _CHORD_ERROR):
                        c, d = edge(edges, i)
                        fraction = crossing(a, b, c, d)
                        if fraction >= 0.0:
                            if count == len(times):
                                return count + 1
                            times[count] = min(start + fraction * (end - start), end)
                            crossed[count] = edges.owners[i]
                            count += 1
            elif _near_an_edge(edges, a, b, bulge):
                depth += 1
                stack[depth] = (start + end) / 2
                continue
            start, a, depth = end, b, depth - 1
    return count


@kernel
def _fill_inside(
    motion: Motion, in_profile: bool, edges: Edges, parts: Records, inside: Bools, stop: Ints
) -> None:
    """Whether the middle of each part of the flight is in that part's area."""
    for i, part in enumerate(parts):
        if stop[0]:
            return
        time = (part.start + part.end) / 2
        point = _point_at(motion, in_profile, cell_of(motion.times, time), time)
        inside[i] = encloses(edges, part.area, point)


@kernel
def _comes_within(motion: Motion, edges: Edges, margin: float, start: float, end: float) -> bool:
    """In a time h, an acceleration a takes the path at most a h² / 8 from its chord."""
    for piece in range(cell_of(motion.times, start), cell_of(motion.times, end) + 1):
        first, last = motion.times[piece], motion.times[piece + 1]
        a, b = position_at(motion, piece, first)[:2], position_at(motion, piece, last)[:2]
        bulge = motion.pieces[piece].acceleration * (last - first) ** 2 / 8
        if _near_an_edge(edges, a, b, margin + bulge):
            return True
    return False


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
