"""The map: a route among the scenario's radars and regions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Patch
from matplotlib.ticker import FuncFormatter

from pdvg import Evaluation, Plan, Scenario, _display
from pdvg._geodesy import Plane, is_geodetic, scenario_origin
from pdvg.plot import _style
from pdvg.plot._curves import FlatCurves
from pdvg.plot._graticule import draw_graticule
from pdvg.plot._labels import Labels
from pdvg.plot._scenery import Scenery
from pdvg.plot._series import evaluation_of, runs_of
from pdvg.plot._style import Entry, Floats

_RISK_COLORS = LinearSegmentedColormap.from_list(
    "risk", ["#27408b", "#2389b5", "#3fb58e", "#b5cf45", "#f7b220"]
).with_extremes(over=_style.DANGER)
_HALO = "#f4a3a3"
_ELLIPSE = "#b0228c"
_ELLIPSE_SIZE = 0.045
"""Of the map's width: the most that a magnified ellipse's long semi-axis takes."""


def route_map(
    scenario: Scenario,
    result: Evaluation | Plan | None = None,
    *,
    candidates: bool = True,
    ellipses: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The scenario from above, with the route coloured by its risk and its position error.

    A plan adds its waypoints, its radar polygons and the candidates that were tried. x is east
    and y is north, in metres of the scenario's plane; with an origin, the grid is a graticule.
    """
    evaluation = None if result is None else evaluation_of(result)
    plan = result.message if isinstance(result, Plan) else None
    plane = _plane(scenario, evaluation)
    ax = _style.axes(ax, (8.0, 6.6))
    scenery = Scenery(ax, scenario, plane)

    track = scenery.xy([scenario.start, scenario.goal])
    order = np.arange(len(scenario.radars))
    altitudes = np.array([scenario.aircraft.altitude_m])
    if evaluation is not None:
        altitudes = evaluation.trajectory.altitude_m
        track = np.column_stack([evaluation.trajectory.east_m, evaluation.trajectory.north_m])
        order = np.argsort([-one.peak.risk for one in evaluation.detections], kind="stable")
    if len(track):
        scenery.draw_end(track[0], "start", "o")
        scenery.draw_end(track[-1], "goal" if plan or evaluation is None else "end", "s")
    subject = np.vstack([track, scenery.draw_stops()])
    outlines = scenery.draw_radars(plan.radar_polygons if plan else (), order)
    outlines += scenery.draw_regions((altitudes.min(), altitudes.max()))
    width = _frame(ax, subject, [*scenery.radars[:, None], *outlines], around=result is not None)

    entries: list[Entry] = []
    if plan:
        tried = [scenery.xy(one.route.waypoints) for one in plan.candidates if candidates]
        entries += _draw_plan(ax, scenery.xy(plan.route.waypoints), tried, scenery.curves)
    if evaluation is not None:
        entries += _draw_track(ax, scenario, evaluation, track)
        entries += _draw_ellipses(ax, evaluation, track, width, scenery.curves) if ellipses else []
    labels = Labels(ax, track)
    scenery.draw_names(labels)
    if plane is not None:
        draw_graticule(ax, plane, labels)
    _label(ax, scenario, width)
    _style.legend(ax, scenery.entries + entries)
    return ax


def _plane(scenario: Scenario, evaluation: Evaluation | None) -> Plane | None:
    if evaluation is not None and is_geodetic(used := evaluation.message.evaluation.origin):
        return Plane(used.latitude_deg, used.longitude_deg)
    origin = scenario_origin(scenario)
    return Plane(*origin) if origin else None


def _frame(ax: Axes, subject: Floats, scenery: list[Floats], *, around: bool) -> float:
    """Sets the limits and returns the width.

    With `around`, scenery far from the subject is left out, lest the route shrink to a dot.
    """
    if around and np.ptp(subject, axis=0).max() > 0:
        reach = 0.75 * np.ptp(subject, axis=0).max()
        low, high = subject.min(axis=0) - reach, subject.max(axis=0) + reach
        scenery = [part for part in scenery if np.all((part >= low) & (part <= high))]
    points = np.vstack([subject, *scenery])
    if not len(points):
        points = np.zeros((1, 2))
    size = np.ptp(points, axis=0)
    size = size + 0.12 * size.max() if size.max() > 0 else np.array([1000.0, 1000.0])
    size = np.maximum(size, [1.15 * size[1], 0.5 * size[0]])
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    (west, south), (east, north) = middle - size / 2, middle + size / 2
    ax.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    return float(size[0])


def _label(ax: Axes, scenario: Scenario, width: float) -> None:
    unit, metres = ("km", 1000) if width > 2000 else ("m", 1)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(
            FuncFormatter(lambda value, _: f"{round(value / metres, 6) + 0:.10g}".replace("-", "−"))
        )
    for spine in ax.spines.values():
        spine.set_visible(True)
    title = _display.printable(scenario.name, 60) or "Map"
    _style.label(ax, title, f"east ({unit})", f"north ({unit})")


def _draw_plan(ax: Axes, waypoints: Floats, tried: list[Floats], curves: FlatCurves) -> list[Entry]:
    (dots,) = ax.plot(*waypoints.T, "o", color=_style.INK, ms=2, mew=0, zorder=5)
    entries: list[Entry] = [(dots, "waypoint")]
    if others := [curves.route(one) for one in tried if not np.array_equal(one, waypoints)]:
        lines = LineCollection(others, colors=_style.MUTED, linewidths=0.6, alpha=0.5, zorder=2)
        entries.append((ax.add_collection(lines, autolim=False), "candidate"))
    return entries


def _draw_track(ax: Axes, scenario: Scenario, evaluation: Evaluation, track: Floats) -> list[Entry]:
    entries = _draw_violations(ax, evaluation, track)
    if not evaluation.detections:
        return [(ax.plot(*track.T, color=_RISK_COLORS(0.0), lw=3, zorder=4)[0], "route"), *entries]
    risk = np.max([one.risk for one in evaluation.detections], axis=0)
    segments = LineCollection(
        list(np.stack([track[:-1], track[1:]], axis=1)),
        array=np.maximum(risk[:-1], risk[1:]),
        cmap=_RISK_COLORS,
        norm=Normalize(0, _display.threshold(scenario)),
        linewidths=3.4,
        capstyle="round",
        zorder=4,
    )
    ax.add_collection(segments, autolim=False)
    bar = ax.figure.colorbar(segments, cax=ax.inset_axes((1.02, 0, 0.022, 1)), extend="max")
    bar.set_label("risk, up to the threshold", fontsize=9, color=_style.INK)
    bar.ax.tick_params(labelsize=8, color=_style.FAINT, labelcolor=_style.INK)
    bar.ax.spines[:].set_visible(False)
    peak = evaluation.message.evaluation.peak
    place = (peak.position.east_m, peak.position.north_m)
    (mark,) = ax.plot(*place, "*", color=_style.INK, mfc="white", mew=0.9, ms=11, zorder=6)
    return [(mark, f"peak risk {_display.risk_text(peak.risk, scenario)}"), *entries]


def _draw_violations(ax: Axes, evaluation: Evaluation, track: Floats) -> list[Entry]:
    """From their own times, since one can lie between two samples."""
    time = evaluation.trajectory.time_s
    times = [
        np.concatenate([[first], time[(time > first) & (time < last)], [last, np.nan]])
        for first, last in ((one.start_time_s, one.end_time_s) for one in evaluation.violations)
    ]
    if not times:
        return []
    x, y = (np.interp(np.concatenate(times), time, column) for column in track.T)
    ax.plot(x, y, color=_HALO, linewidth=10, solid_capstyle="round", zorder=3.5)
    return [(Patch(color=_HALO), "violation")]


def _magnification(largest: float, width: float) -> float:
    """A round number that makes a semi-axis of `largest` plain on the map."""
    wanted = _ELLIPSE_SIZE * width / largest
    if wanted < 2:
        return 1.0
    power = 10.0 ** np.floor(np.log10(wanted))
    return float(wanted // power * power)


def _draw_ellipses(
    ax: Axes, evaluation: Evaluation, track: Floats, width: float, curves: FlatCurves
) -> list[Entry]:
    """At the largest error, at the end of each outage, and evenly between, all to one scale."""
    variances, directions = np.linalg.eigh(evaluation.covariance.pose[:, 1::-1, 1::-1])
    semi_axes = 3 * np.sqrt(np.maximum(variances, 0))
    size = semi_axes[:, 1]
    if not size.max() > 0:
        return []
    factor = _magnification(size.max(), width)
    outage_ends = runs_of(evaluation.covariance.gps_denied)[:, 1]
    shown: list[int] = []
    largest_first = np.argsort(-size)
    for i in [largest_first[0], *outage_ends, *largest_first]:
        gaps = np.hypot(*(track[shown] - track[i]).T)
        wanted = np.clip(0.7 * factor * (size[shown] + size[i]), 0.02 * width, 0.12 * width)
        # A smaller one would be hidden by the route.
        if factor * size[i] > 0.007 * width and np.all(gaps > wanted):
            shown.append(int(i))
            minor, major = 2 * factor * semi_axes[i]
            angle = np.degrees(np.arctan2(directions[i, 1, 1], directions[i, 0, 1]))
            angle -= curves.north_deg(track[i])
            ellipse = Ellipse(tuple(track[i]), major, minor, angle=angle, fill=False)
            ax.add_patch(ellipse).set(color=_ELLIPSE, linewidth=0.9, zorder=4.5)
    scale = "to scale" if factor == 1 else f"magnified ×{factor:,.0f}"
    handle = Line2D([], [], color=_ELLIPSE, marker="o", mfc="none", ms=8, mew=0.9, ls="")
    return [(handle, f"3σ position error, {scale}")]
