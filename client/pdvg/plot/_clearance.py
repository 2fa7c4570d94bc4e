"""The distance that a path keeps from forbidden regions, beside the distance that it needs."""

import numpy as np
from matplotlib.axes import Axes

from pdvg import Evaluation, Plan, _display
from pdvg.plot import _style
from pdvg.plot._series import evaluation_of, mark_violations, shade_outages
from pdvg.plot._style import Entry
from pdvg.v1.evaluation_pb2 import VIOLATION_KIND_DETECTION

_HEADROOM = 4.0
"""The axis ends at this many times the most that is needed, so that a far boundary cannot flatten
the places that matter."""


def clearance(result: Evaluation | Plan, *, ax: Axes | None = None) -> Axes:
    """The distance to the tightest boundary over time, and what the scenario's clearance requires
    toward it, with the tightest place, the violations and the outages."""
    evaluation = evaluation_of(result)
    time, series = evaluation.trajectory.time_s, evaluation.clearance
    ax = _style.axes(ax, (8.0, 3.4))
    _style.label_over_time(ax, "Clearance", "distance (m)", time)
    if series is None:
        _style.say(ax, "no clearance to hold")
        return ax
    tightest, marker = series.tightest, _style.marker_for(time)
    (distance,) = ax.plot(time, series.distance_m, color=_style.SERIES[0], lw=1.4, marker=marker)
    (required,) = ax.plot(time, series.required_m, "--", color=_style.DANGER, lw=1.1)
    (mark,) = ax.plot(tightest.time_s, tightest.distance_m, "v", color=_style.INK, ms=6, zorder=4)
    needed = max(np.max(series.required_m, initial=tightest.required_m), tightest.distance_m)
    farthest = max(np.max(series.distance_m, initial=0.0), needed)
    ax.set_ylim(0, 1.1 * min(farthest, _HEADROOM * needed or farthest) or 1.0)
    entries: list[Entry] = [
        (distance, "to the tightest boundary"),
        (required, "required"),
        (mark, f"{_display.spare_text(tightest)}, {_style.short(tightest.subject)}"),
    ]
    broken = [one for one in evaluation.violations if one.kind != VIOLATION_KIND_DETECTION]
    entries += mark_violations(ax, broken, "too near")
    _style.legend(ax, entries + shade_outages(ax, evaluation))
    return ax
