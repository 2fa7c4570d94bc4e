"""The published method's polygon round each radar, and how it grows."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from pdvg_service.engine.analysis.risk import detections_in_turn
from pdvg_service.engine.models.cross_sections.pattern import cross_sections
from pdvg_service.engine.models.radar import slant_range
from pdvg_service.engine.planning.draft import directions
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.shadows import shadow_depths
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.types.arrays import Floats

_LOWEST_PD = 1e-3
"""The paper's floor on the P_D to which a vertex is pushed."""
_LOWEST_SHARE = 0.01
"""Under a low threshold, that floor gives way to this share of the threshold."""
_LEAST_GROWTH = 0.001
"""A push goes past the point in violation by this share of its range, so none can stall."""
_PATIENT_ITERATIONS, _ITERATIONS_TO_DOUBLE, _MOST_DOUBLINGS = 20, 2, 7
"""The method seldom needs 20 iterations unless it is creeping. The share then grows to 13%."""
_LEAST_STANDOFFS = 100
"""It also goes at least this many standoffs, which gives a polygon of no size a start."""
_MEAN_AZIMUTHS = 3600
"""The default cross section of the first polygons is the mean over this many azimuths."""


@dataclass(eq=False)
class RadarPolygon:
    """A polygon as ranges from its radar, at ascending bearings from north."""

    centre: Floats
    bearings: list[float]
    ranges: list[float]

    def vertices(self) -> Floats:
        return self.centre + np.array(self.ranges)[:, None] * directions(np.array(self.bearings))

    def push(self, bearing: float, distance: float, spacing: float) -> None:
        """Pushes the nearest of the first vertices, which are `spacing` radians apart, out to a
        range, and puts a vertex half a spacing to either side of it.

        They go far enough that the edges between them clear that range too, and they span the
        bearing, so the point that asked for the push ends up inside.
        """
        half = spacing / 2
        slots, nearest = round(2 * math.pi / half), round(bearing / spacing) * 2
        radius = distance / math.cos(half / 2)
        for slot in (nearest - 1, nearest, nearest + 1):
            at = slot % slots * half
            i = bisect_left(self.bearings, at - half / 2)
            if i == len(self.bearings) or self.bearings[i] > at + half / 2:
                # The bisector of a triangle with sides a and b is 2 a b cos(half) / (a + b) long.
                a, b = self.ranges[i - 1], self.ranges[i % len(self.ranges)]
                on_edge = 2 * a * b * math.cos(half) / (a + b) if a + b > 0 else 0.0
                self.bearings.insert(i, at)
                self.ranges.insert(i, on_edge)
            self.ranges[i] = max(self.ranges[i], radius)


def initial_polygons(problem: Problem) -> list[RadarPolygon]:
    """Regular polygons, at the range where the nominal cross section gives the initial P_D."""
    task, exposure = problem.task, problem.exposure
    azimuths = np.linspace(0, 2 * math.pi, _MEAN_AZIMUTHS, endpoint=False)
    rcs = task.initial_rcs or float(cross_sections(exposure.pattern, azimuths, 0.0)[:, 0].mean())
    pd = task.initial_pd or exposure.threshold
    bearings = np.linspace(0, 2 * math.pi, task.polygon_vertices, endpoint=False)
    return [
        RadarPolygon(
            radar.position[:2],
            bearings.tolist(),
            [problem.surface.drawn_range(r, _ground_range(problem, r, pd, rcs))] * len(bearings),
        )
        for r, radar in enumerate(exposure.radars)
    ]


def grow_polygons(
    problem: Problem, trial: Trial, polygons: list[RadarPolygon], iteration: int
) -> None:
    """At each peak in violation, pushes its radar's polygon to R(max(limit - m σ_pd, floor), rcs).

    That range can fall short of the aircraft: a banked turn, or the quantile measure, may be to
    blame. So every push also goes past the point that was in violation, and further as the
    iterations mount: in a null of the pattern, the published range is no guide at all. No push goes
    further than it takes for the horizon to hide the aircraft.
    """
    late = np.clip((iteration - _PATIENT_ITERATIONS) / _ITERATIONS_TO_DOUBLE, 0, _MOST_DOUBLINGS)
    growth = 1 + _LEAST_GROWTH * 2**late
    exposure, spacing = (
        problem.judge.evaluator.exposure,
        2 * math.pi / problem.task.polygon_vertices,
    )
    floor = min(_LOWEST_PD, exposure.threshold * _LOWEST_SHARE)
    over = trial.peaks.risks > problem.judge.trial_limit
    radars, snapshots = trial.peaks.radars[over], trial.peaks.snapshots[over]
    values = detections_in_turn(exposure, radars, snapshots)
    points = _beside_chords(trial, snapshots["time"])
    to_hide = np.full(len(radars), math.inf)
    if problem.judge.has_horizon:
        to_hide = -shadow_depths(exposure, radars[None], snapshots)[0]
    scales = problem.surface.scales(problem.exposure.radars["position"][radars, :2])
    for r, point, value, further, scale in zip(
        radars, points, values, to_hide, scales, strict=True
    ):
        problem.control.check()
        north, east = point - polygons[r].centre
        pd = max(problem.judge.limit - exposure.multiple * value["pd_sigma"], floor)
        hidden = growth * (math.hypot(north, east) + scale * further)
        distance = max(
            min(scale * _ground_range(problem, r, pd, value["rcs"]), hidden),
            growth * math.hypot(north, east),
            _LEAST_STANDOFFS * problem.standoff,
        )
        polygons[r].push(math.atan2(east, north), distance, spacing)


def _beside_chords(trial: Trial, times: Floats) -> Floats:
    """Where the aircraft would be if its legs were straight in the chart, as the graph's are."""
    legs, fractions = np.divmod(trial.stations(times), 1.0)
    legs = legs.astype(np.int64)
    right = directions(trial.layout.drawn.headings[legs] + math.pi / 2)
    points: Floats = trial.positions(times) - trial.layout.bulges(legs, fractions)[:, None] * right
    return points


def _ground_range(problem: Problem, index: int, pd: float, rcs: float) -> float:
    radar = problem.exposure.radars[index]
    height = radar["position"][2] + problem.aircraft.altitude
    return math.sqrt(max(slant_range(radar, pd, rcs) ** 2 - height**2, 0.0))
