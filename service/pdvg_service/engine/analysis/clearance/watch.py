"""Holds one flight to the scenario's clearance, or warns where a scenario without one needs it."""

from functools import cached_property

import numpy as np

from pdvg_service.engine.airspace import intervals
from pdvg_service.engine.airspace.boundaries import FAR
from pdvg_service.engine.airspace.regions import Airspace
from pdvg_service.engine.analysis.clearance.passage import Rule, most_needed
from pdvg_service.engine.analysis.clearance.search import ClearanceSearch, Goal, pinches_at
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.spans import SpanBlock
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.types.arrays import Floats, Records
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.results import ClearanceSeries, TightestPlace
from pdvg_service.engine.types.scenario import Clearance, Scenario

WARNING_REACH = 10.0
"""Metres across a boundary that the position error may reach without a warning."""
_VERDICT = Goal(ceiling=FAR, tolerance=0.01, share=1e-4, for_verdict=True)
_WARNING = Goal(ceiling=-WARNING_REACH, tolerance=0.1, share=1e-3, for_verdict=False)
_MOST_WARNINGS = 5
_SCALE_ALLOWANCE = 1.5
"""Over one piece of a charted flight, the chart's scale grows by a fifth at the very most."""


def rule_of(clearance: Clearance) -> Rule:
    return Rule(float(clearance.margin), float(clearance.sigma_multiple))


class ClearanceWatch:
    """Feed it the blocks of one flight in order. `flight` is on the chart of the airspace."""

    def __init__(
        self, scenario: Scenario, airspace: Airspace, flight: Flight, nav: Filter, control: Control
    ) -> None:
        self._airspace, self._flight, self._nav, self._control = airspace, flight, nav, control
        self._is_held = scenario.clearance is not None and bool(airspace.subjects)
        self._rule = rule_of(scenario.clearance or Clearance(0.0, scenario.limit.sigma_multiple))
        self._has_searched = False

    @cached_property
    def _search(self) -> ClearanceSearch:
        boundaries, goal = self._airspace.boundaries, _VERDICT if self._is_held else _WARNING
        motion = self._flight.motion
        return ClearanceSearch(boundaries, self._rule, goal, motion, self._nav, self._control)

    def add(self, block: SpanBlock) -> None:
        if self._is_held or (self._airspace.subjects and self._could_warn(block)):
            self._search.add(block)
            self._has_searched = True

    def _could_warn(self, block: SpanBlock) -> bool:
        """With GPS, the whole error is seldom large enough to reach that far across anything.
        Without it, there is often no boundary within its reach."""
        covariances = block.snapshots["covariance"].reshape(-1, 6, 6)
        variances = covariances[:, 0, 0] + covariances[:, 1, 1] + covariances[:, 2, 2]
        reach = most_needed(self._rule, float(variances.max()))
        return reach > WARNING_REACH and self._airspace.solids.come_within(
            reach * self._greatest_scale, self._flight, block.starts[0], block.starts[-1]
        )

    @cached_property
    def _greatest_scale(self) -> float:
        """Of the chart, anywhere along the flight."""
        at_starts = self._flight.motion.chart_axes[:, -1]
        return _SCALE_ALLOWANCE * float(np.hypot(*at_starts.T).max()) if len(at_starts) else 1.0

    def breaches(self, incursions: dict[int, Floats]) -> dict[int, Floats]:
        """The airspace's incursions, joined to the times at which the flight is too near."""
        near = self._search.stretches(self._flight.duration) if self._is_held else {}
        return intervals.merged(incursions, near)

    def series(self, samples: Records, incursions: dict[int, Floats]) -> ClearanceSeries | None:
        """At the samples' snapshots. None for a scenario that has no clearance to hold."""
        if not self._is_held:
            return None
        airspace, flight = self._airspace, self._flight
        pinches = pinches_at(airspace.boundaries, self._rule, flight.motion, samples, self._control)
        pinches = np.concatenate([pinches, self._search.tightest])
        required = np.maximum(pinches["distance"] - pinches["slack"], 0.0)
        # A wall is as far from inside a zone as from outside it, but there the flight has no room.
        inside = intervals.holds(intervals.union(incursions.values()), pinches["time"])
        distance = np.where(inside, 0.0, pinches["distance"])
        time = float(pinches["time"][-1])
        tightest = TightestPlace(
            airspace.subjects[pinches["solid"][-1]][1],
            time + flight.start_time,
            airspace.as_given(flight.states(np.array([time]))[0, :3]),
            float(distance[-1]),
            float(required[-1]),
        )
        return ClearanceSeries(distance[:-1], required[:-1], tightest)

    def warnings(self, incursions: dict[int, Floats]) -> tuple[str, ...]:
        """The worst first. A flight that does not keep to its regions has violations instead."""
        if self._is_held or incursions or not self._has_searched:
            return ()
        pinches = self._search.tightest[self._search.tightest["solid"] >= 0]
        pinches = pinches[np.argsort(pinches["slack"], kind="stable")]
        warnings = [
            f"At {pinch.time + self._flight.start_time:.0f} s the path is {pinch.distance:,.0f} m "
            f"from the boundary of {self._airspace.subjects[pinch.solid][1]}, and "
            f"{self._rule.multiple:g} sigmas of its position error reach {-pinch.slack:,.0f} m "
            "across it. Give the scenario a clearance to allow for that."
            for pinch in pinches[:_MOST_WARNINGS]
        ]
        if len(pinches) > _MOST_WARNINGS:
            more = len(pinches) - _MOST_WARNINGS
            warnings[-1] += f" They reach across the boundaries of {more:,} more regions too."
        return tuple(warnings)
