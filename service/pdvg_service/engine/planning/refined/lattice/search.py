"""Hybrid A*: states have exact positions and headings, and one is kept in each cell of a lattice.

A move is a corner and then a straight. Steps and cells are small near the stops, the vertices of
the boundary and the radars, and grow with the distance from them, so the number of states depends
little on the size of the problem. A guide, which is a path of the roadmap, estimates the distance
to go, and so keeps the search near itself for as long as that works.

Points are complex numbers here: north + i east.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from pdvg_service.engine.airspace.edges import edge
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.compiled.vectors import wrap
from pdvg_service.engine.planning.draft import FREE, STOP, Draft, leg_lengths
from pdvg_service.engine.planning.refined.constraints.nearest_edge import nearest_edge
from pdvg_service.engine.planning.refined.heap import Heap, empty_heap, pop, push
from pdvg_service.engine.planning.refined.lattice.moves import (
    World,
    is_corner_clear,
    is_straight_clear,
    room_for,
    unit,
)
from pdvg_service.engine.types.arrays import Floats, Ints, Records, record_type
from pdvg_service.engine.types.control import Control

_SECTORS = 48
_SECTOR = 2 * math.pi / _SECTORS
"""Cells are 7.5° wide in heading, which is about the optimiser's finest corner."""
_TURNS = (0, 1, -1, 3, -3, 6, -6, 12, -12)
"""The corners that a move may make, in sectors. Others are made of two of these."""
_CELL = 0.7
"""The side of a cell, in steps. It is under 1 / √2, so that every step leaves its cell."""
_STEP_PER_DISTANCE = 0.5
"""A step covers at most this share of the way to the nearest stop or vertex."""
_STEP_PER_RANGE = 1 / 6
"""Within a radar's range, a step is this share of it. The bearing then changes by about 10°."""
_CORNER_COST = 0.03
"""What a corner adds to a path's cost, in steps, so that paths do not weave."""
_TURN_GROWTH = 1.5
"""The turn towards a stop grows as its corner moves ahead, so room is left for this much more."""
_NO_TURN = 1e-9
"""Radians. A smaller turn is only rounding."""
_HASH_MULTIPLIER = 6364136223846793005
"""Knuth's, for 64 bits. Two cells that share a key only make the search a little coarser."""
_NONE = -1
_NO_CORNER = -1
"""In place of a role."""

_STATE = record_type(
    position=complex,  # Clear of the last fillet, so that a new one may begin here.
    heading=(),
    step=(),
    cost=(),
    next_stop=int,
    next_guide=int,  # The waypoint of the guide that it is making for.
    parent=int,
    corner=complex,  # The waypoint that the move from the parent turned at,
    role=int,  # and its role.
    slot=int,  # Where its cell is in the hash table.
)
_GUIDE_POINT = record_type(
    point=complex,
    course=complex,  # Midway between the directions of its legs.
    to_go=(),
    next_stop=int,  # The first stop at or after it.
)
_COUNTS = record_type(states=int, queued=int)


class Lattice(NamedTuple):
    """How finely to search, and for what."""

    landmarks: Floats
    """(n, 2) the points near which steps are short."""
    shortest_step: float
    longest_step: float
    haste: float
    """The weight on the distance to go. Above 1, the search is quicker and its route longer."""
    bound: float
    """Metres. No longer route is wanted."""
    from_start: float
    """The heading on which the route leads away from the start, or NaN if that is free."""
    from_goal: float
    """The same for the goal, looking back along the route."""


@by_reference
class _Search(NamedTuple):
    world: World
    lattice: Lattice
    stops: Records
    """Of type _GUIDE_POINT, along the direct route."""
    guide: Records
    states: Records
    counts: Records
    heap: Heap
    cell_keys: Ints
    cell_states: Ints
    """With `cell_keys`, a hash table of the best state in each cell. It is never over half full."""


def search_lattice(
    world: World, lattice: Lattice, guide: Draft, most_states: int, control: Control
) -> tuple[Draft | None, int]:
    """A route through the guide's stops, if one is found within `most_states`, and the number of
    states that were used."""
    is_stop = guide.roles == STOP
    slots = 2 * most_states + 1
    search = _Search(
        world,
        lattice,
        _guide_points(Draft(guide.points[is_stop], guide.roles[is_stop])),
        _guide_points(guide),
        np.empty(most_states, _STATE),
        np.zeros(1, _COUNTS),
        empty_heap(most_states),
        np.empty(slots, dtype=np.int64),
        np.full(slots, _NONE),
    )
    index = _search(search, control.stop)
    control.check()
    used = int(search.counts["states"][0])
    if index == _NONE:
        return None, used
    path = []
    while index != _NONE:
        path.append(index)
        index = search.states["parent"][index]
    states = search.states[path[::-1]]
    corners = states[states["role"] != _NO_CORNER]
    points = np.column_stack([corners["corner"].real, corners["corner"].imag])
    return Draft(points, corners["role"].copy()), used


def _guide_points(guide: Draft) -> Records:
    points, is_stop = np.zeros(len(guide.points), _GUIDE_POINT), guide.roles == STOP
    points["point"] = guide.points[:, 0] + 1j * guide.points[:, 1]
    legs = np.exp(1j * np.angle(np.diff(points["point"])))
    points["course"][1:-1] = legs[:-1] + legs[1:]
    points["to_go"][:-1] = np.cumsum(leg_lengths(guide.points)[::-1])[::-1]
    points["next_stop"] = np.cumsum(is_stop) - is_stop
    return points


@kernel
def _search(search: _Search, cancelled: Ints) -> int:
    """The state that has reached the goal, if any."""
    counts, start, lattice = search.counts[0], search.stops[0].point, search.lattice
    if math.isnan(lattice.from_start):
        for sector in range(_SECTORS):
            _add(search, _NONE, start, STOP, start, sector * _SECTOR, 0.0, 1, False)
        along_edge = _turn_along_edge(search, start, 0.0)
        direct = cmath.phase(search.stops[1].point - start)
        for heading in (direct, along_edge, along_edge + math.pi):
            _add(search, _NONE, start, STOP, start, heading, 0.0, 1, True)
    else:
        _add(search, _NONE, start, STOP, start, lattice.from_start, 0.0, 1, True)
    while counts.queued and counts.states < len(search.states) and not cancelled[0]:
        index = search.heap.items[0]
        counts.queued, state = pop(search.heap, counts.queued), search.states[index]
        if state.next_stop == len(search.stops):
            return int(index)
        if search.cell_states[state.slot] == index:
            if state.next_stop + 1 == len(search.stops) and not math.isnan(lattice.from_goal):
                _intercept_goal_course(search, index)
            else:
                _fly_to_next_stop(search, index)
            for k in range(len(_TURNS) + 1):
                if k < len(_TURNS):
                    turn = _TURNS[k] * _SECTOR
                else:
                    turn = _turn_along_edge(search, state.position, state.heading)
                _move(search, index, turn, k == len(_TURNS))
    return _NONE


@inner
def _turn_along_edge(search: _Search, position: complex, heading: float) -> float:
    """The smaller turn that flies parallel to the nearest edge, as a narrow corridor needs."""
    boundary, point = search.world.boundary, (position.real, position.imag)
    a, b = edge(boundary, nearest_edge(boundary, point))
    turn = wrap(2 * (math.atan2(b[1] - a[1], b[0] - a[0]) - heading)) / 2
    return turn if abs(turn) > _NO_TURN else 0.0


@inner
def _move(search: _Search, index: int, turn: float, favoured: bool) -> None:
    world, state = search.world, search.states[index]
    room, heading = room_for(world, turn), state.heading + turn
    corner = state.position + room * unit(state.heading)
    onward = max(room, state.step - room)
    end, cost = corner + onward * unit(heading), state.cost + room + onward
    cost += _CORNER_COST * state.step * (turn != 0.0)
    if (
        _would_keep(search, end, heading, cost, state.next_stop, favoured)
        and is_straight_clear(world, corner + room * unit(heading), end)
        and is_corner_clear(world, corner, state.heading, turn)
    ):
        role = FREE if turn != 0.0 else _NO_CORNER
        _add(search, index, corner, role, end, heading, cost, state.next_stop, favoured)


@inner
def _fly_to_next_stop(search: _Search, index: int) -> None:
    """Turns towards the stop and flies to it. At a via point, it then makes every turn it can."""
    world, state = search.world, search.states[index]
    stop, following = search.stops[state.next_stop].point, state.next_stop + 1
    turn = wrap(cmath.phase(stop - state.position) - state.heading)
    lead = room_for(world, min(_TURN_GROWTH * abs(turn), world.max_turn))
    corner = state.position + lead * unit(state.heading)
    turn = wrap(cmath.phase(stop - corner) - state.heading)
    room, heading, distance = room_for(world, turn), state.heading + turn, abs(stop - corner)
    if abs(turn) < _NO_TURN:
        turn = room = 0.0
    if abs(turn) > world.max_turn or room > min(lead, distance):
        return
    on_course = corner + room * unit(heading)
    if not (
        is_straight_clear(world, on_course, stop)
        and is_straight_clear(world, state.position, corner - room * unit(state.heading))
        and is_corner_clear(world, corner, state.heading, turn)
    ):
        return
    cost, parent = state.cost + lead + distance, _NONE
    is_goal = following == len(search.stops)
    sharpest = 0 if is_goal else round(world.max_turn / _SECTOR)
    for sector in range(-sharpest, sharpest + 1):
        via_turn = sector * world.max_turn / max(sharpest, 1)
        via_room, leaving = room_for(world, via_turn), heading + via_turn
        end = stop + via_room * unit(leaving)
        if (
            room + via_room <= distance
            and _would_keep(search, end, leaving, cost + via_room, following, False)
            and is_corner_clear(world, stop, heading, via_turn)
        ):
            if parent == _NONE:
                role = FREE if turn != 0.0 else _NO_CORNER
                parent = _record(search, index, corner, role)
            _add(search, parent, stop, STOP, end, leaving, cost + via_room, following, False)


@inner
def _intercept_goal_course(search: _Search, index: int) -> None:
    """Holds its heading until that meets the goal's course, and turns there for the goal."""
    world, state, goal = search.world, search.states[index], search.stops[-1].point
    course, arrived = search.lattice.from_goal + math.pi, len(search.stops)
    turn = wrap(course - state.heading)
    if not _NO_TURN < abs(turn) <= world.max_turn:
        return
    # On the axes of the course, position + lead * heading + final * course = goal.
    offset = (goal - state.position) * unit(-course)
    lead = -offset.imag / math.sin(turn)
    final, room = offset.real - lead * math.cos(turn), room_for(world, turn)
    corner, cost = state.position + lead * unit(state.heading), state.cost + lead + final
    if (
        room <= min(lead, final)
        and _would_keep(search, goal, course, cost, arrived, False)
        and is_straight_clear(world, corner + room * unit(course), goal)
        and is_straight_clear(world, state.position, corner - room * unit(state.heading))
        and is_corner_clear(world, corner, state.heading, turn)
    ):
        parent = _record(search, index, corner, FREE)
        _add(search, parent, goal, STOP, goal, course, cost, arrived, False)


@inner
def _step_at(search: _Search, position: complex) -> float:
    """The shortest step times a power of 2, so that states near each other share a lattice."""
    lattice, ranges = search.lattice, search.world.ranges
    north, east, square = position.real, position.imag, math.inf
    for landmark in lattice.landmarks:
        square = min(square, (landmark[0] - north) ** 2 + (landmark[1] - east) ** 2)
    wanted = min(_STEP_PER_DISTANCE * math.sqrt(square), lattice.longest_step)
    for r, farthest in enumerate(ranges.farthest):
        if 0.0 < _STEP_PER_RANGE * farthest < wanted:
            outside = abs(position - complex(ranges.centres[r, 0], ranges.centres[r, 1])) - farthest
            wanted = min(wanted, max(_STEP_PER_RANGE * farthest, _STEP_PER_DISTANCE * outside))
    step = lattice.shortest_step
    while 2 * step <= wanted:
        step *= 2
    return step


@inner
def _slot_of(
    search: _Search, position: complex, heading: float, step: float, next_stop: int, favoured: bool
) -> int:
    """The place of a state's cell in the hash table. Favoured states, whose headings are exact,
    have cells of their own, so that no state on a nearby heading displaces them."""
    key = next_stop * 2 + favoured
    for index in (
        round(step / search.lattice.shortest_step),
        math.floor(position.real / (_CELL * step)),
        math.floor(position.imag / (_CELL * step)),
        round(heading / _SECTOR) % _SECTORS,
    ):
        key = (key + index) * _HASH_MULTIPLIER
    slot = (key >> 16) % len(search.cell_keys)
    while search.cell_states[slot] != _NONE and search.cell_keys[slot] != key:
        slot = (slot + 1) % len(search.cell_keys)
    search.cell_keys[slot] = key
    return int(slot)


@inner
def _least_to_go(search: _Search, position: complex, next_stop: int) -> float:
    if next_stop == len(search.stops):
        return 0.0
    stop = search.stops[next_stop]
    return float(abs(stop.point - position) + stop.to_go)


@inner
def _would_keep(
    search: _Search, position: complex, heading: float, cost: float, next_stop: int, favoured: bool
) -> bool:
    """Whether a state is within the bound, and better than the one in its cell."""
    if cost + _least_to_go(search, position, next_stop) > search.lattice.bound:
        return False
    step = _step_at(search, position)
    held = search.cell_states[_slot_of(search, position, heading, step, next_stop, favoured)]
    if held == _NONE:
        return True
    other = search.states[held]
    ahead = _least_to_go(search, other.position, next_stop)
    ahead -= _least_to_go(search, position, next_stop)
    return bool(cost < other.cost + ahead - _CORNER_COST * step)


@inner
def _record(search: _Search, parent: int, corner: complex, role: int) -> int:
    """A new state's index. Once there is no room, the search ends before it reads that state."""
    counts = search.counts[0]
    index = min(counts.states, len(search.states) - 1)
    counts.states, state = index + 1, search.states[index]
    state.parent, state.corner, state.role = parent, corner, role
    state.next_guide = 0 if parent == _NONE else search.states[parent].next_guide
    return int(index)


@inner
def _add(
    search: _Search,
    parent: int,
    corner: complex,
    role: int,
    position: complex,
    heading: float,
    cost: float,
    next_stop: int,
    favoured: bool,
) -> None:
    counts = search.counts[0]
    if counts.states == len(search.states):
        return
    index = _record(search, parent, corner, role)
    state, step = search.states[index], _step_at(search, position)
    state.position, state.heading, state.step = position, heading, step
    state.cost, state.next_stop = cost, next_stop
    state.slot = _slot_of(search, position, heading, step, next_stop, favoured)
    search.cell_states[state.slot] = index
    estimate = cost + search.lattice.haste * _follow_guide(search.guide, state)
    counts.queued = push(search.heap, counts.queued, estimate, index)


@inner
def _follow_guide(guide: Records, state: Any) -> float:
    """Moves a state on past the guide's waypoints that it has drawn level with, up to its next
    stop. Returns its distance to go along the guide."""
    while state.next_guide + 1 < len(guide):
        here = guide[state.next_guide]
        level = ((state.position - here.point) * here.course.conjugate()).real >= 0.0
        at_stop = guide[state.next_guide + 1].next_stop > state.next_stop
        if here.next_stop == state.next_stop and (at_stop or not level):
            break
        state.next_guide += 1
    here = guide[state.next_guide]
    return float(abs(here.point - state.position) + here.to_go)
