"""What a map shows of the scenario: radars, regions and the points to fly through."""

from collections.abc import Iterable
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection, PolyCollection
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from pdvg import Point, Radar, Region, Scenario, _display
from pdvg._geodesy import Plane, is_geodetic, is_planar, plane_points
from pdvg.plot import _style
from pdvg.plot._curves import curves_for
from pdvg.plot._labels import Labels
from pdvg.plot._rcs import mean_cross_section
from pdvg.plot._style import Entry, Floats

_BOLTZMANN = 1.380649e-23
_RADAR = "#9c4a2f"
_NO_FLY = "#7a3fa0"
_FIX_AREA = "#137a8c"
_RADARS_NAMED = 10
_REGIONS_NAMED = 6


class Scenery:
    """Draws in metres, with x east and y north."""

    def __init__(self, ax: Axes, scenario: Scenario, plane: Plane | None) -> None:
        self._ax, self._scenario, self._plane = ax, scenario, plane
        self.curves = curves_for(scenario, plane)
        self.entries: list[Entry] = []
        self.radars = self.xy(radar.position for radar in scenario.radars)
        self._labels: list[tuple[Floats, str, str]] = []

    def xy(self, points: Iterable[Point]) -> Floats:
        """Of those points that are set."""
        given = (point for point in points if is_planar(point) or is_geodetic(point))
        return plane_points(given, self._plane)[:, ::-1]

    def draw_stops(self) -> Floats:
        scenario = self._scenario
        via = self.xy(scenario.via)
        if len(via):
            style: dict[str, Any] = {"color": _style.INK, "mfc": "white", "ms": 6, "zorder": 6}
            self.entries.append((self._ax.plot(*via.T, "D", **style)[0], "via point"))
        return via

    def draw_end(self, xy: Floats, name: str, marker: str) -> None:
        self._ax.plot(*xy, marker, color=_style.INK, mec="white", ms=8, zorder=6)
        self._labels.append((xy, name, _style.INK))

    def draw_regions(self, altitudes: tuple[float, float]) -> list[Floats]:
        """Returns the outlines. The flight keeps between these lowest and highest altitudes."""
        scenario = self._scenario
        outages = {"facecolor": (_style.OUTAGE, 0.3), "edgecolor": _style.OUTAGE, "lw": 0.7}
        zones = {"facecolor": "none", "edgecolor": (_NO_FLY, 0.6), "lw": 1, "hatch": "///"}
        fence = {"facecolor": "none", "edgecolor": _style.MUTED, "lw": 1, "linestyle": "--"}
        fixes = {"facecolor": (_FIX_AREA, 0.25), "edgecolor": _FIX_AREA, "lw": 1}
        fix_areas = [area.region for area in scenario.fix_areas]
        outlines = []
        for regions, kind, style, ink in (
            (scenario.gps_denied_regions, "GPS denied", outages, _style.MUTED),
            (fix_areas, "fix area", fixes, _FIX_AREA),
            (scenario.no_fly_zones, "no-fly zone", zones, _NO_FLY),
            ([scenario.planning_limits], "planning limits", fence, None),
        ):
            drawn = [one for one in regions if one.vertices or one.circle.HasField("center")]
            met = [one for one in drawn if _meets(one, altitudes)]
            outlines += self._regions(met, kind, style, ink)
            missed = [one for one in drawn if not _meets(one, altitudes)]
            faint = {"facecolor": "none", "edgecolor": style["edgecolor"], "lw": 1, "ls": ":"}
            outlines += self._regions(missed, f"{kind}, above or below", faint, ink)
        return outlines

    def _regions(
        self, regions: list[Region], kind: str, style: dict[str, Any], ink: str | None
    ) -> list[Floats]:
        if not regions:
            return []
        outlines = [self._outline(region) for region in regions]
        patches = [
            PathPatch(_with_holes(outline, [self._ring(hole.vertices) for hole in region.holes]))
            for region, outline in zip(regions, outlines, strict=True)
        ]
        self._ax.add_collection(PatchCollection(patches, zorder=1.5, **style))
        self.entries.append((Patch(**style), kind))
        if ink and len(regions) <= _REGIONS_NAMED:
            for region, outline in zip(regions, outlines, strict=True):
                top = outline[:, 1] >= outline[:, 1].max() - 0.05 * np.ptp(outline[:, 1])
                place = outline[top].mean(axis=0)
                self._labels += [(place, region.name, ink), (place, _altitudes_of(region), ink)]
        return outlines

    def _outline(self, region: Region) -> Floats:
        if region.vertices:
            return self._ring(region.vertices)
        return self.curves.circle(self.xy([region.circle.center])[0], region.circle.radius_m)

    def _ring(self, vertices: Iterable[Point]) -> Floats:
        return self.curves.ring(self.xy(vertices))

    def _polygons(
        self, outlines: list[Floats], kind: str, style: dict[str, Any], zorder: float
    ) -> None:
        if outlines:
            self._ax.add_collection(PolyCollection(outlines, zorder=zorder, **style))
            self.entries.append((Patch(**style), kind))

    def draw_radars(self, polygons: Iterable[Region], order: Iterable[int]) -> list[Floats]:
        """The planner's polygons or else nominal ranges, which it returns. `order` is by risk."""
        if not len(self.radars):
            return []
        size = 7 if len(self.radars) <= 30 else 4.5
        (marks,) = self._ax.plot(
            *self.radars.T, "^", color=_RADAR, mec="white", mew=0.5, ms=size, zorder=3
        )
        self.entries.append((marks, "radar"))
        style = {"facecolor": (_RADAR, 0.07), "edgecolor": (_RADAR, 0.45), "lw": 0.7}
        outlines = [self.xy(polygon.vertices) for polygon in polygons if polygon.vertices]
        kind = "planner's polygon"
        if not outlines:
            outlines, kind = self._nominal_ranges(), "range at mean RCS"
        self._polygons(outlines, kind, style, zorder=1)
        names = _display.radar_names(self._scenario)
        self._labels += [(self.radars[i], names[i], _RADAR) for i in list(order)[:_RADARS_NAMED]]
        return outlines

    def _nominal_ranges(self) -> list[Floats]:
        """The circles on which the mean RCS gives a nominal P_D equal to the threshold."""
        scenario, circles = self._scenario, []
        rcs = mean_cross_section(scenario.aircraft.rcs)
        for radar, centre in zip(scenario.radars, self.radars, strict=True):
            snr = _snr_for(radar, _display.threshold(scenario))
            if not snr:  # Noise alone passes the threshold.
                continue
            slant = (_radar_constant(radar) * rcs / (_BOLTZMANN * snr)) ** 0.25
            if reach := self.curves.ground_range(
                slant, radar.altitude_m, scenario.aircraft.altitude_m
            ):
                circles.append(self.curves.circle(centre, reach))
        return circles

    def draw_names(self, labels: Labels) -> None:
        for xy, name, color in self._labels:
            labels.beside(xy, name, color, always=color == _style.INK)


def _snr_for(radar: Radar, pd: float) -> float:
    """The signal-to-noise ratio that gives a P_D, or 0 if noise alone does."""
    threshold = np.sqrt(-np.log(radar.false_alarm_probability or 1e-9))
    root = max(threshold + NormalDist().inv_cdf(pd) / np.sqrt(2), 0.0)
    return float(max(root**2 - 0.5, 0.0))


def _radar_constant(radar: Radar) -> float:
    if not radar.HasField("detection_range"):
        return radar.radar_constant
    given = radar.detection_range
    return _snr_for(radar, given.pd or 0.5) * _BOLTZMANN * given.range_m**4 / (given.rcs_m2 or 1.0)


def _meets(region: Region, altitudes: tuple[float, float]) -> bool:
    over = region.HasField("floor_m") and region.floor_m > altitudes[1]
    under = region.HasField("ceiling_m") and region.ceiling_m < altitudes[0]
    return not over and not under


def _altitudes_of(region: Region) -> str:
    floor, ceiling = f"{region.floor_m:,.0f}", f"{region.ceiling_m:,.0f}"
    if region.HasField("floor_m"):
        return f"{floor} to {ceiling} m" if region.HasField("ceiling_m") else f"from {floor} m"
    return f"up to {ceiling} m" if region.HasField("ceiling_m") else ""


def _with_holes(outline: Floats, holes: list[Floats]) -> Path:
    """Matplotlib leaves a ring unfilled if it winds against the outline."""
    rings = [_anticlockwise(outline), *(_anticlockwise(hole)[::-1] for hole in holes if len(hole))]
    return Path.make_compound_path(*(Path(np.vstack([r, r[:1]]), closed=True) for r in rings))


def _anticlockwise(ring: Floats) -> Floats:
    x, y = (ring - ring[:1]).T
    return ring if x[:-1] @ y[1:] >= x[1:] @ y[:-1] else ring[::-1]
