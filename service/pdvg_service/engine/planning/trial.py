"""A draft that has been flown and judged."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.planning.berth import NO_PINCHES, Pinches
from pdvg_service.engine.planning.draft import Draft, norms
from pdvg_service.engine.planning.surface.plane import Layout
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.route import Legs
from pdvg_service.engine.types.arrays import Floats, Ints, Records
from pdvg_service.engine.types.results import Violation

_JUST_BEFORE = 1e-9
"""Keeps the station of the goal on the last leg."""


class RiskPeaks(NamedTuple):
    """The m local maxima of risk along a flight that come anywhere near the limit, and the
    places where it comes nearest to a horizon."""

    radars: Ints
    """(m,) the index of the radar."""
    snapshots: Records
    """(m,) the time, the pose and its covariance."""
    risks: Floats


@dataclass(frozen=True, eq=False)
class Trial:
    draft: Draft
    layout: Layout
    peaks: RiskPeaks
    peak_risk: float
    incursions: list[Violation]
    """Into no-fly zones, and out of the planning limits, or nearer to either than the clearance."""
    valid: bool
    displaced: tuple["Trial", ...] = ()
    """Copies with their waypoints moved sideways, if these were asked for. All must be valid."""
    pinches: Pinches = NO_PINCHES
    """Where it is tightest against a wall, if the scenario has a clearance."""

    @property
    def legs(self) -> Legs:
        """As they are flown. On WGS 84 that is in the unrolled plane, and not the draft's chart."""
        return self.layout.legs

    @property
    def flight(self) -> Flight:
        return self.layout.flight

    @property
    def waypoints(self) -> Floats:
        """As the caller is given them."""
        return self.layout.waypoints

    @property
    def waypoint_times(self) -> Floats:
        """When each waypoint is passed. For a corner, that is the middle of its fillet."""
        return self.flight.waypoint_times

    def stations(self, times: Floats) -> Floats:
        """Where on the route each time falls: the index of its leg plus the fraction flown."""
        stations = np.interp(times, self.waypoint_times, np.arange(len(self.draft.points)))
        return np.minimum(stations, len(self.legs.lengths) - _JUST_BEFORE)

    def nearest_waypoints(self, times: Floats) -> Ints:
        return np.rint(self.stations(times)).astype(np.int64)

    def positions(self, times: Floats) -> Floats:
        """(n, 2) where the aircraft is at each time, in the draft's chart."""
        return self.layout.positions(times)

    def misses(self, waypoints: Ints) -> Floats:
        """Metres by which the flight misses each of these waypoints, as its fillet cuts inside."""
        passed = self.flight.states(self.waypoint_times[waypoints])[:, :2]
        return norms(passed - self.legs.waypoints[waypoints])

    def radars_over(self, limit: float) -> list[int]:
        """The indices of the radars whose risk passes a limit."""
        return sorted(set(self.peaks.radars[self.peaks.risks > limit].tolist()))
