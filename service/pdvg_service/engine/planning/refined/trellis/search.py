"""The cheapest sequence of corners through a band.

At each gate a path goes straight on or turns through one of a few angles, and flies to the next
gate. Of the paths that arrive there in the same lane and on nearly the same heading, only the
cheapest goes on. The cost is the length, a little for each corner, and a penalty for being inside a
detection range. A penalty serves better than a ban, since a gap may be narrower than a lane, and
the optimiser can mend a small excess.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.planning.corners import setback
from pdvg_service.engine.planning.draft import FREE, Draft
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.trellis.band import Band, Complexes, band_along
from pdvg_service.engine.planning.refined.trellis.ranges import CornerRanges, corner_ranges
from pdvg_service.engine.trajectory.route import measure_legs
from pdvg_service.engine.types.arrays import Bools, Floats, Ints


class Threading(NamedTuple):
    draft: Draft
    miss: float
    """The largest share of the range by which it is too close, as the trellis sees it."""


class _Paths(NamedTuple):
    """Those that have reached one gate."""

    positions: Complexes
    directions: Complexes
    costs: Floats
    room: Floats
    """Metres of straight flight since the last fillet ended."""
    worst: Floats
    """The largest excess so far, as a share of the range."""
    parents: Ints
    """Among the paths at the gate before."""
    turns: Ints
    """The index of the turn that was made there."""


class Trellis:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._sites = problem, problem.ranges.centres @ [1, 1j]

    @cached_property
    def _ranges(self) -> CornerRanges:
        return corner_ranges(self._problem)

    def rethreaded(self, draft: Draft, width: float) -> Threading | None:
        """The draft with new corners, within `width` times the range of where it ran, or None if no
        band can follow it. Sharp corners and those with a role stay."""
        problem, ranges, misses = self._problem, self._ranges, []
        kept = np.flatnonzero((draft.roles != FREE) | self._is_sharp(draft)).tolist()
        reaches = ranges.ranges.max(axis=(1, 2))
        shortest_leg = 2 * setback(problem.aircraft, tuning.FINEST_TURN)
        for first, last in reversed(list(pairwise(kept))):
            band = band_along(problem, draft.points[first : last + 1], width, reaches, shortest_leg)
            if band and (found := self._cheapest(band)):
                draft = draft.spliced(first + 1, last, found[0])
                misses.append(found[1])
        return Threading(draft, max(misses)) if misses else None

    def _is_sharp(self, draft: Draft) -> Bools:
        """Whether each corner is too sharp for a band to follow. Those of a small kink are not."""
        legs, corners = measure_legs(self._problem.aircraft, draft.points), draft.points @ [1, 1j]
        flown = np.append(0.0, np.cumsum(legs.lengths))
        span = tuning.KINK_SPAN * np.abs(corners[:, None] - self._sites).min(axis=1)
        before, after = (np.interp(flown + shift, flown, corners) for shift in (-span, span))
        overall = np.angle((after - corners) * np.conj(corners - before))
        sharp: Bools = np.minimum(np.abs(legs.turns), np.abs(overall)) > tuning.SHARPEST_IN_BAND
        return sharp

    def _cheapest(self, band: Band) -> tuple[Floats, float] | None:
        """The (n, 2) corners of the cheapest path and its miss, unless all leave the band."""
        history = [_departures(band)]
        for gate in range(len(band.centres) - 1):
            self._problem.control.check()
            history.append(self._advanced(band, gate, history[-1]))
            if not len(history[-1].costs):
                return None
        self._problem.judge.work += len(history) / tuning.GATES_PER_WORK
        misses = np.abs(history[-1].positions - band.centres[-1])
        path = int((history[-1].costs + _penalty(misses, band.scales[-1])).argmin())
        corners, worst = [], float(history[-1].worst[path])
        for paths, before in pairwise(reversed(history)):
            has_turned, path = paths.turns[path] > 0, paths.parents[path]
            if has_turned:
                corners.append(before.positions[path])
        return np.column_stack([np.real(corners), np.imag(corners)])[::-1], worst

    def _advanced(self, band: Band, gate: int, paths: _Paths) -> _Paths:
        """The paths at the next gate."""
        ranges, radars, scale = self._ranges, band.radars[gate], band.scales[gate]
        sites = self._sites[radars]
        to_sites = (sites - paths.positions[:, None]) / self._noses(paths.directions)[:, None]
        excess = ranges.corner_excess(radars, to_sites)
        costs = paths.costs[:, None] + _penalty(excess, scale)
        costs[:, 1:] += tuning.CORNER_COST * scale

        # In the frame of the next gate, that gate is the imaginary axis.
        centre, course = band.centres[gate + 1], band.courses[gate + 1]
        starts = ((paths.positions - centre) / course)[:, None]
        headings = (paths.directions / course)[:, None] * np.exp(1j * ranges.turns)
        lengths = -starts.real / headings.real
        lanes = (starts.imag + lengths * headings.imag) / band.lane_widths[gate + 1]
        lane = np.rint(lanes).astype(np.int64) + tuning.TRELLIS_LANES // 2
        sector = np.rint(headings.imag / tuning.SECTOR).astype(np.int64) + tuning.SECTORS // 2
        possible = (lane >= 0) & (lane < tuning.TRELLIS_LANES) & (lengths > 0)
        possible &= (sector >= 0) & (sector < tuning.SECTORS)
        possible &= costs < costs.min() + tuning.BEAM * scale
        possible[:, 1:] &= ranges.setbacks[1:] <= paths.room[:, None]
        costs += lengths
        # A path that is further across its lane in the way it is heading has that much less to go.
        ranks = costs - (lanes - np.rint(lanes)) * band.lane_widths[gate + 1] * headings.imag
        moves = np.flatnonzero(possible)
        cells = (lane * tuning.SECTORS + sector).ravel()[moves]
        moves = moves[_least_in_each(cells, ranks.ravel()[moves])]
        parents, turns = np.divmod(moves, len(ranges.turns))

        origins, directions = paths.positions[parents], headings.ravel()[moves] * course
        flown, noses = lengths.ravel()[moves], self._noses(directions)
        to_sites = (sites - origins[:, None]) / noses[:, None]
        passing = ranges.straight_excess(radars, to_sites, flown * directions / noses)
        passing = np.maximum(passing, band.trespass[gate + 1, lane.ravel()[moves]])
        return _Paths(
            origins + flown * directions,
            directions,
            costs.ravel()[moves] + _penalty(passing, scale),
            flown + np.where(turns > 0, -ranges.setbacks[turns], paths.room[parents]),
            np.maximum(paths.worst[parents], np.maximum(passing, excess.ravel()[moves]) / scale),
            parents,
            turns,
        )

    def _noses(self, directions: Complexes) -> Complexes:
        """Where the nose points on each course. It crabs into a crosswind."""
        aircraft = self._problem.aircraft
        if not aircraft.wind.speed:
            return directions
        upwind = aircraft.wind.speed / aircraft.speed * np.exp(1j * aircraft.wind.from_direction)
        noses: Complexes = directions * np.exp(1j * np.arcsin((upwind / directions).imag))
        return noses


def _departures(band: Band) -> _Paths:
    """From the first gate, on the heading of each sector."""
    headings = np.arcsin(tuning.SECTOR * (np.arange(tuning.SECTORS) - tuning.SECTORS // 2))
    zeros, none = np.zeros(len(headings)), np.zeros(len(headings), np.int64)
    directions = band.courses[1] * np.exp(1j * headings)
    return _Paths(zeros + band.centres[0], directions, zeros, zeros, zeros, none, none)


def _penalty(excess: Floats, scale: float) -> Floats:
    """Metres of route that so many metres of excess are worth, where the range is `scale`."""
    return tuning.EXCESS_PRICE * excess * (1 + excess / (tuning.MENDABLE_EXCESS * scale))


def _least_in_each(cells: Ints, ranks: Floats) -> Ints:
    """For each of the cells that occur, the index of its lowest rank."""
    least = np.full(tuning.TRELLIS_LANES * tuning.SECTORS, np.inf)
    np.minimum.at(least, cells, ranks)
    winners, chosen = np.flatnonzero(ranks == least[cells]), np.full(len(least), -1)
    chosen[cells[winners]] = winners
    return chosen[chosen >= 0]
