"""WGS 84 as the planner's surface, drawn in a conformal chart about the middle of the route.

The chart keeps a radar's range round, and holds a route of any length. Geodesics are slightly bent
in it, and its scale grows away from its centre: by 1.4% at 1500 km, and by 17% at 5000 km.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pdvg_service.engine.airspace.charting import with_regions_redrawn
from pdvg_service.engine.airspace.slices import Slice
from pdvg_service.engine.analysis.evaluation import Evaluator
from pdvg_service.engine.models import geodesy
from pdvg_service.engine.models.earth import MEAN_RADIUS
from pdvg_service.engine.models.geodesy import Chart, Projection
from pdvg_service.engine.models.horizon import horizon_distance
from pdvg_service.engine.models.radar import radar_table
from pdvg_service.engine.planning.corners import is_well_formed, made_flyable
from pdvg_service.engine.planning.detection_range import (
    DetectionRanges,
    detection_ranges,
    tabulated,
)
from pdvg_service.engine.planning.draft import Draft, leg_lengths, norms
from pdvg_service.engine.planning.surface.globe_layout import GlobeLayout
from pdvg_service.engine.planning.surface.globe_regions import RegionDrawer
from pdvg_service.engine.planning.surface.plane import Layout, Plane
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.inputs import Route
from pdvg_service.engine.types.scenario import Aircraft, RoundEarth

_CENTRING_POINTS = 64
"""Evenly spaced along the direct route, from which the chart's centre is found."""
_CENTRE_DECIMALS = 3
"""Of a degree. Rounding keeps the last digits, which depend on the origin, out of the chart."""
_LARGEST_SCALE = 16.0
"""That at 150° from the centre. Further out, a range at its true scale could cover the chart."""
_FARTHEST_RADAR = math.radians(170.0) * MEAN_RADIUS
"""From the centre. The place opposite has no point in the chart."""
_MOST_CHORDS = 1024
"""For one leg, in a trace of it."""
_TURN_ALLOWANCES = (1.0, 1.05, 1.3, 2.0)
"""Tried in turn: how many times their size in the chart to leave for fillets. A corner's angle
between chords is not quite that between its geodesics."""
_LONGEST_NORTHWARD = math.radians(150.0) * MEAN_RADIUS
"""A meridian is straight for longer, but this much of it keeps clear of the poles."""


class Globe(Plane):
    def __init__(self, evaluator: Evaluator, stops: Floats, earth: RoundEarth) -> None:
        super().__init__(evaluator, stops)
        scenario, self._earth = evaluator.scenario, earth
        self._projection = Projection(earth.origin)
        self._stop_places = self._projection.to_places(stops)
        self._chart = Chart(_middle_of(self._stop_places))
        self.stops = self._chart.of_places(self._stop_places)
        self._stop_indices = {tuple(stop): i for i, stop in enumerate(self.stops.tolist())}

        self._drawer = RegionDrawer(self._projection, self._chart, self.length(self.stops))
        limits = scenario.planning_limits
        radars = tuple(
            replace(radar, position=np.append(self._drawn(radar.position), radar.position[2]))
            for radar in scenario.radars
        )
        unlimited = replace(scenario, radars=radars, planning_limits=None, earth=None)
        self.scenario = replace(
            with_regions_redrawn(unlimited, self._drawer.draw_or_lift),
            planning_limits=limits and self._drawer.draw(limits),
        )
        self.exposure = evaluator.exposure._replace(radars=radar_table(radars))

    @cached_property
    def airspace(self) -> Slice:
        return self._drawer.slice_of(self._evaluator.scenario, self.scenario, self.stops)

    def stops_among_regions(self) -> tuple[Slice, Floats]:
        exact = self._evaluator.airspace
        stops = exact.chart.of_places(self._stop_places) if exact.chart else self.stops
        return exact.slice_for(stops), stops

    def lay(self, points: Floats) -> Layout:
        given = self.given(points)
        return GlobeLayout(self._aircraft, points, given, self._chart, self._projection)

    def given(self, points: Floats) -> Floats:
        """A stop comes back exactly as it was given."""
        given = self._projection.to_plane(self._chart.to_places(points))
        for i, point in enumerate(points.tolist()):
            if (stop := self._stop_indices.get(tuple(point))) is not None:
                given[i] = self.given_stops[stop]
        return given

    def offsets_from(self, centre: Floats, points: Floats) -> Floats:
        offsets = self._plane_about(centre).to_plane(self._chart.to_places(points))
        return offsets * (1 + self._aircraft.altitude / MEAN_RADIUS)

    def at_offsets(self, centre: Floats, offsets: Floats) -> Floats:
        over_ground = offsets / (1 + self._aircraft.altitude / MEAN_RADIUS)
        return self._chart.of_places(self._plane_about(centre).to_places(over_ground))

    def _plane_about(self, centre: Floats) -> Projection:
        """A stop's place is as an evaluation finds it, since at a pole north depends on that."""
        stop = self._stop_indices.get(tuple(centre.tolist()))
        return Projection(
            self._chart.to_places(centre[None])[0] if stop is None else self._stop_places[stop]
        )

    def length(self, points: Floats) -> float:
        places = self._chart.to_places(points)
        return float(geodesy.between(places[:-1], places[1:])[0].sum())

    def scales(self, points: Floats) -> Floats:
        scales: Floats = np.minimum(1 + (norms(points) / (2 * MEAN_RADIUS)) ** 2, _LARGEST_SCALE)
        return scales

    def bending(self, points: Floats) -> Floats:
        """A great circle that passes d from the centre has a curvature of at most d / (2 R²)."""
        reach = norms(points)
        curvatures: Floats = np.maximum(reach[:-1], reach[1:]) / (2 * MEAN_RADIUS**2)
        return curvatures

    def trace(self, points: Floats, error: float) -> Floats:
        needed = leg_lengths(points) * np.sqrt(self.bending(points) / (8 * error))
        counts = np.clip(np.ceil(needed), 1, _MOST_CHORDS).astype(np.int64)
        if counts.max() == 1:
            return points
        places = self._chart.to_places(points)
        lengths, azimuths, _ = geodesy.between(places[:-1], places[1:])
        legs, firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
        distances = (np.arange(len(legs)) - firsts[legs]) * (lengths / counts)[legs]
        traced = self._chart.of_places(geodesy.along(places[legs], azimuths[legs], distances)[0])
        return np.vstack([traced, points[-1:]])

    def made_flyable(self, draft: Draft) -> Draft:
        """The edits are made in the chart, for an aircraft whose turns are as wide as they are
        drawn there, until the true legs are flyable."""
        aircraft, edited = self._aircraft, draft.distinct()
        scale = float(self.scales(draft.points).max())
        for allowance in _TURN_ALLOWANCES:
            if is_well_formed(self.lay(edited.points).legs):
                break
            size = scale * allowance
            wider = replace(
                aircraft,
                max_curvature=aircraft.max_curvature / size,
                max_curvature_rate=aircraft.max_curvature_rate / size**2,
            )
            edited = made_flyable(wider, draft)
        return edited

    def standing_at(self, stop: int) -> Flight:
        return fly(self._aircraft, Route(self.given_stops[stop][None]), earth=self._earth)

    def northward(self, aircraft: Aircraft, length: float) -> Flight:
        """Along a meridian, with the equator at its middle."""
        half = min(length, _LONGEST_NORTHWARD) / 2
        route = Route(np.array([[-half, 0.0], [half, 0.0]]))
        return fly(aircraft, route, earth=RoundEarth(np.zeros(2)))

    def detection_ranges(self, target: float, roll: float = 0.0) -> DetectionRanges:
        """From the aircraft's level, the ground falls away by g² / (2 R) at a distance g. So each
        radar of the stand-in is lowered by that, at its typical range."""
        typical = np.median(super().detection_ranges(target).ranges, axis=1)
        lowered = self.exposure.radars.copy()
        lowered["position"][:, 2] += np.minimum(typical, MEAN_RADIUS) ** 2 / (2 * MEAN_RADIUS)
        flat = detection_ranges(
            self.exposure._replace(radars=lowered), self._aircraft, target, roll
        )
        ranges = np.minimum(flat.ranges, self._horizons[:, None])
        return tabulated(flat.centres, flat.bearings, ranges * self._radar_scales[:, None])

    def drawn_range(self, radar: int, distance: float) -> float:
        return float(min(distance, self._horizons[radar]) * self._radar_scales[radar])

    @cached_property
    def _radar_scales(self) -> Floats:
        return self.scales(self.exposure.radars["position"][:, :2])

    @cached_property
    def _horizons(self) -> Floats:
        """The distance over the ground to which each radar sees the aircraft, without errors."""
        radars, altitude = self._evaluator.exposure.radars, self._aircraft.altitude
        return np.array(
            [
                horizon_distance(radius, height) + horizon_distance(radius, altitude)
                if radius > 0
                else math.inf
                for radius, height in zip(radars["horizon_radius"], radars["height"], strict=True)
            ]
        )

    def _drawn(self, given: Floats) -> Floats:
        """A point on the far side of the earth is brought in to where the chart can hold it."""
        place, centre = self._projection.to_places(given[None, :2]), self._chart.centre
        distance, azimuth, _ = geodesy.between(centre, place)
        if distance[0] > _FARTHEST_RADAR:
            place = geodesy.along(centre, azimuth, _FARTHEST_RADAR)[0]
        point: Floats = self._chart.of_places(place)[0]
        return point


def _middle_of(places: Floats) -> Floats:
    """(2,) a place from which no part of the direct route through these places is far.

    That is the route's mean, unless it goes most of the way round the earth. A pole of the plane
    that fits it best may then be nearer to its furthest point.
    """
    lengths, azimuths, _ = geodesy.between(places[:-1], places[1:])
    starts = np.cumsum(lengths) - lengths
    flown = np.linspace(0, lengths.sum(), _CENTRING_POINTS)
    legs = np.searchsorted(starts, flown, side="right") - 1
    route = geodesy.along(places[legs], azimuths[legs], flown - starts[legs])[0]
    ups = geodesy.ups_of(route)
    mean, normal = ups.mean(axis=0), np.linalg.eigh(ups.T @ ups)[1][:, 0]
    choices = np.array([mean / np.linalg.norm(mean), normal, -normal])
    best = (ups @ choices.T).min(axis=0).argmax()
    latitude, longitude = geodesy.places_of(choices)[best].round(_CENTRE_DECIMALS)
    return np.array([latitude, longitude if abs(latitude) < 90 else 0.0])
