"""The turns by which an aircraft that starts on a given course can join a route.

Points are complex numbers here, in a plane where the aircraft starts at 0 and flies along the real
axis, with its right wing towards the imaginary one. A turn is a straight run, some equal corners,
and a last corner that is no sharper and points the aircraft at a waypoint of the route.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdvg_service.engine.planning.corners import MAX_TURN
from pdvg_service.engine.trajectory.fillet import fillet
from pdvg_service.engine.trajectory.route import turn_limits
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Aircraft

Complexes = NDArray[np.complex128]

LEFT, EITHER, RIGHT = -1, 0, 1
"""The sense of a turn."""

_ANGLES = np.concatenate([[0.0, 1e-4, 1e-3, 0.01, 0.03], np.linspace(0.1, 0.98 * MAX_TURN, 24)])
"""Radians. The corners that a turn may be made of."""
_GENTLE = 0.1
"""Radians. A first leg that holds no more than this leaves the optimiser little room to move."""
_MOST_CORNERS = 4
"""These can make a whole circle."""
_ROOM = 1.03
"""A leg is this many times what its fillets need, so that a small move leaves it flyable."""
_RUNS = np.array([0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0])
"""Turn radii for which the aircraft may hold its course first, to get clear of an obstacle."""
_REJOINS = np.array([3.0, 6.0, 12.0])
"""Turn radii along the route's first leg at which a turn may rejoin it, if it cannot cut across."""
_SKIPPED_WITHIN = 5.0
"""Turn radii. A turn may leave out the waypoints that are this near to the start."""
_MOST_TARGETS = 6
"""Of those waypoints, this many are tried as the one to make for."""
_CORNER_COST = 0.02
"""Turn radii that one more corner must save."""
_MISFIT_COST = 1e3
"""Turn radii, for a turn that leaves the route's next corner unflyable. It is a last resort."""


class FirstTurn(NamedTuple):
    corners: Complexes
    """The new waypoints. The first is on the real axis."""
    resumes_at: int
    """The index of the route's waypoint that follows them."""


class FirstTurns:
    def __init__(self, aircraft: Aircraft) -> None:
        limits = turn_limits(aircraft)
        spirals, arcs, setbacks = np.array([fillet(angle, *limits) for angle in _ANGLES]).T
        self._rooms, self._savings = _ROOM * setbacks, 2 * setbacks - 2 * spirals - arcs
        self.radius = float(self._room(np.array(np.pi / 2)))
        """The room for a right angle, which is the turn radius unless the aircraft rolls slowly."""
        shapes = [
            (count, angle)
            for count in range(1, _MOST_CORNERS + 1)
            for angle in _ANGLES[1:]
            if count == 1 or count * angle > MAX_TURN / 2
        ]
        self._counts, self._angles = np.array(shapes).T
        self._corners = [self._equal_corners(count, angle) for count, angle in shapes]
        self._last_corners = np.array([corners[-1] for corners in self._corners])
        self._costs = (2 * self._counts - 1) * self._room(self._angles)
        self._costs -= (self._counts - 1) * self._saving(self._angles)
        self._costs += _CORNER_COST * self.radius * (self._counts + (self._angles < _GENTLE))

    def onto(self, route: Complexes, last: int, sense: int = EITHER) -> Iterator[FirstTurn]:
        """The turns onto a route from 0, by how little they add to it. None of them leaves out the
        waypoint at index `last`."""
        targets, resumes_at, follower = self._targets(route, last)
        senses = np.array([sense] if sense else [RIGHT, LEFT])
        costs = np.array([self._detours(route, targets, follower, one) for one in senses])
        shapes, least = costs.argmin(axis=-1), costs.min(axis=-1)
        for flat in np.argsort(least, axis=None, kind="stable")[: np.isfinite(least).sum()]:
            side, target, run = np.unravel_index(flat, least.shape)
            corners = self._corners[shapes[side, target, run]] + _RUNS[run] * self.radius
            corners = corners if senses[side] == RIGHT else corners.conj()
            if follower[target] == resumes_at[target]:
                corners = np.append(corners, targets[target])
            yield FirstTurn(corners, int(resumes_at[target]))

    def _targets(
        self, route: Complexes, last: int
    ) -> tuple[Complexes, NDArray[np.int64], NDArray[np.int64]]:
        """The points to make for. For each: the first waypoint that is kept, and the next one."""
        is_near = np.abs(route[1:last]) < _SKIPPED_WITHIN * self.radius
        furthest = 1 + int(np.argmin(np.append(is_near, False)))
        kept = np.unique(np.geomspace(1, furthest, _MOST_TARGETS).round().astype(np.int64))
        distances = _REJOINS[2 * _REJOINS * self.radius < abs(route[1])] * self.radius
        on_leg = distances * np.exp(1j * np.angle(route[1]))
        ones = np.ones(len(on_leg), dtype=np.int64)
        return np.append(route[kept], on_leg), np.append(kept, ones), np.append(kept + 1, ones)

    def _detours(
        self, route: Complexes, targets: Complexes, follower: NDArray[np.int64], sense: int
    ) -> Floats:
        """(targets, runs, shapes) how much longer each turn is than a straight flight to its
        target. That is infinite where the shape does not reach it."""
        if sense == LEFT:
            route, targets = route.conj(), targets.conj()
        # Past the route's end there is no leg, and a leg of no length makes no corner.
        padded = np.append(route, [route[-1], route[-1]])
        onward = padded[follower] - targets
        next_turn = np.angle((padded[follower + 1] - padded[follower]) * onward.conj())
        spare = np.abs(onward) - self._room(next_turn) / _ROOM
        targets, onward, spare = targets[:, None, None], onward[:, None, None], spare[:, None, None]

        runs = _RUNS[:, None] * self.radius
        to_target = targets - runs - self._last_corners
        last_turn = np.angle(to_target * np.exp(-1j * (self._counts - 1) * self._angles))
        joining_turn = np.where(onward != 0, np.angle(onward * to_target.conj()), 0.0)
        straight = np.abs(to_target) - self._room(last_turn)
        reaches = (last_turn >= 0) & (last_turn <= self._angles) & (straight >= 0)
        fits = np.abs(joining_turn) <= _ANGLES[-1]
        fits &= self._room(joining_turn) <= np.minimum(straight, np.maximum(spare, 0.0))
        detours = runs + self._costs + np.abs(to_target) - np.abs(targets)
        detours += _MISFIT_COST * self.radius * ~fits - self._saving(last_turn)
        return np.where(reaches, detours, np.inf)

    def _equal_corners(self, count: int, angle: float) -> Complexes:
        headings = np.exp(1j * angle * np.arange(count))
        corners = (2 * np.cumsum(headings) - 1) * self._room(np.array(angle))
        return corners.astype(np.complex128)

    def _room(self, turns: Floats) -> Floats:
        """What each corner takes of its legs."""
        rooms: Floats = np.interp(np.abs(turns), _ANGLES, self._rooms)
        return rooms

    def _saving(self, turns: Floats) -> Floats:
        """How much shorter each fillet is than its corner."""
        savings: Floats = np.interp(np.abs(turns), _ANGLES, self._savings)
        return savings
