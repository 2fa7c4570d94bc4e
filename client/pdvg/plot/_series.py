"""An evaluation over time: detection, navigation, altitude and speed."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from pdvg import Evaluation, Plan, Scenario, Violation, _display
from pdvg.plot import _style
from pdvg.plot._style import Entry, Floats
from pdvg.v1.evaluation_pb2 import VIOLATION_KIND_DETECTION

_POSE_NAMES = ("north", "east", "down", "roll", "pitch", "yaw")
# North and east, like roll and pitch, are often equal, and neither may hide the other.
_POSE_LINES = ("-", (0, (4, 3)), "-")
_FLAT_RANGE = 1.0
"""Metres, or metres per second. A narrower axis would magnify rounding into a climb."""


def evaluation_of(result: Evaluation | Plan) -> Evaluation:
    return result.evaluation if isinstance(result, Plan) else result


def radar_index(names: Sequence[str], radar: str) -> int:
    if radar not in names:
        known = ", ".join(map(repr, names[:10])) + (", ..." if len(names) > 10 else "")
        raise ValueError(f"no radar is named {radar!r}; the result has {known or 'none'}")
    return names.index(radar)


def pose_columns(sigma: Floats, quantity: str) -> tuple[dict[str, Floats], str]:
    """Three named columns of (n, 6) pose sigmas, and their unit."""
    if quantity == "position":
        return dict(zip(_POSE_NAMES[:3], sigma[:, :3].T, strict=True)), "m"
    if quantity == "attitude":
        return dict(zip(_POSE_NAMES[3:], np.degrees(sigma[:, 3:].T), strict=True)), "deg"
    raise ValueError(f"unknown quantity {quantity!r}")


def runs_of(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """(k, 2): the first and the last index of each run of true values."""
    edges = np.flatnonzero(np.diff(flags.astype(int), prepend=0, append=0))
    return np.column_stack([edges[::2], edges[1::2] - 1])


def shade_outages(ax: Axes, evaluation: Evaluation) -> list[Entry]:
    time = evaluation.covariance.time_s
    # An outage begins and ends somewhere between two samples.
    edges = np.concatenate([time[:1], (time[:-1] + time[1:]) / 2, time[-1:]])
    spans = [
        ax.axvspan(edges[first], edges[last + 1], color=_style.OUTAGE, alpha=0.2, lw=0, zorder=0.6)
        for first, last in runs_of(evaluation.covariance.gps_denied)
    ]
    return [(span, "GPS denied") for span in spans[:1]]


def draw_threshold(ax: Axes, scenario: Scenario, highest: float) -> Entry:
    """Sets the y axis too: a logarithmic one, if the curves would lie flat on a linear one."""
    threshold = _display.threshold(scenario)
    if 0 < highest < threshold / 20:
        _style.log_scale(ax, np.array([highest / 1000, 1.5 * threshold]), decades=30)
    else:
        ax.set(yscale="linear", ylim=(0, 1.15 * max(threshold, highest)))
    line = ax.axhline(threshold, color=_style.DANGER, linestyle="--", linewidth=1.1)
    return line, f"threshold {threshold:g}"


def draw_band(ax: Axes, time: Floats, middle: Floats, half_width: Floats, color: str) -> Entry:
    low, high = np.clip([middle - half_width, middle + half_width], 0, 1)
    band = ax.fill_between(time, low, high, color=color, alpha=0.22, linewidth=0)
    (line,) = ax.plot(time, middle, color=color, linewidth=1.4, marker=_style.marker_for(time))
    return (band, line), ""


def detection(
    scenario: Scenario,
    result: Evaluation | Plan,
    *,
    radar: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """P_D over time with its band of ±m sigma, the risk, the threshold and the outages.

    The six radars of highest risk are coloured and the rest are grey. `radar` picks one alone.
    """
    evaluation = evaluation_of(result)
    series = sorted(evaluation.detections, key=lambda one: -one.peak.risk)
    if radar is not None:
        series = [series[radar_index([one.radar for one in series], radar)]]
    ax = _style.axes(ax)
    time, multiple = evaluation.trajectory.time_s, _display.sigma_multiple(scenario)
    entries: list[Entry] = []
    for one, color in zip(series, _style.SERIES, strict=False):
        handle, _ = draw_band(ax, time, one.pd, multiple * one.pd_sigma, color)
        ax.plot(time, one.risk, color=color, linewidth=0.6)
        ax.plot(one.peak.time_s, one.peak.risk, "v", color=color, markersize=4, zorder=3)
        entries.append((handle, _style.short(one.radar)))
    if rest := series[len(_style.SERIES) :]:
        lines = [np.column_stack([time, one.risk]) for one in rest]
        others = LineCollection(lines, colors=_style.FAINT, linewidths=0.6, zorder=0.9)
        entries.append((ax.add_collection(others), f"risk of {len(rest)} more"))
    if series:
        peak = series[0].peak
        (mark,) = ax.plot(peak.time_s, peak.risk, "v", color=_style.INK, markersize=6, zorder=4)
        entries.append((mark, f"peak risk {_display.risk_text(peak.risk, scenario)}"))
    else:
        _style.say(ax, "no radars")
    entries.append(draw_threshold(ax, scenario, series[0].peak.risk if series else 0))
    shown = {one.radar for one in series}
    detected = [one for one in evaluation.violations if one.kind == VIOLATION_KIND_DETECTION]
    over = [one for one in detected if one.subject in shown]
    entries += mark_violations(ax, over, "over the threshold")
    entries += shade_outages(ax, evaluation)
    _style.label_over_time(ax, "Probability of detection", f"P_D ± {multiple:g}σ", time)
    _style.legend(ax, entries)
    return ax


def mark_violations(ax: Axes, violations: Sequence[Violation], words: str) -> list[Entry]:
    """Bars along the top, with round ends so that the briefest one shows."""
    times = [time for one in violations for time in (one.start_time_s, one.end_time_s, np.nan)]
    if not times:
        return []
    (bars,) = ax.plot(
        times,
        np.full(len(times), 0.98),
        transform=ax.get_xaxis_transform(),
        color=_style.DANGER,
        linewidth=4,
        marker="o",
        markersize=4,
        markeredgewidth=0,
    )
    return [(bars, words)]


def navigation(
    result: Evaluation | Plan,
    *,
    quantity: Literal["position", "attitude"] = "position",
    ax: Axes | None = None,
) -> Axes:
    """The standard deviations of the position or the attitude over time, with the outages."""
    evaluation = evaluation_of(result)
    time = evaluation.covariance.time_s
    columns, unit = pose_columns(evaluation.covariance.pose_sigma, quantity)
    ax = _style.axes(ax, (8.0, 3.4))
    marker = _style.marker_for(time)
    entries: list[Entry] = [
        (ax.plot(time, sigma, color=color, linestyle=dashes, lw=1.4, marker=marker)[0], name)
        for (name, sigma), color, dashes in zip(
            columns.items(), _style.SERIES, _POSE_LINES, strict=False
        )
    ]
    _style.log_scale(ax, np.array(list(columns.values())))
    _style.label_over_time(ax, f"{quantity.capitalize()} uncertainty", f"σ ({unit})", time)
    _style.legend(ax, entries + shade_outages(ax, evaluation))
    return ax


def flight_profile(
    result: Evaluation | Plan,
    *,
    quantity: Literal["altitude", "ground_speed"] = "altitude",
    ax: Axes | None = None,
) -> Axes:
    """The altitude or the ground speed over time, with the outages."""
    evaluation = evaluation_of(result)
    states = evaluation.trajectory
    if quantity == "altitude":
        values, title, unit = states.altitude_m, "Altitude", "above mean sea level (m)"
    elif quantity == "ground_speed":
        values, title, unit = states.ground_speed_mps, "Ground speed", "speed (m/s)"
    else:
        raise ValueError(f"unknown quantity {quantity!r}")
    ax, time = _style.axes(ax, (8.0, 3.4)), states.time_s
    if len(values):
        ax.plot(time, values, color=_style.SERIES[0], lw=1.4, marker=_style.marker_for(time))
        ax.ticklabel_format(axis="y", useOffset=False)
        if np.ptp(values) < _FLAT_RANGE:
            ax.set_ylim(values.min() - _FLAT_RANGE, values.max() + _FLAT_RANGE)
    else:
        _style.say(ax, f"this result holds no {title.lower()}")
    _style.label_over_time(ax, title, unit, time)
    _style.legend(ax, shade_outages(ax, evaluation))
    return ax
