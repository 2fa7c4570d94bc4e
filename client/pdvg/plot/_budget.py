"""The error budget, at one time and over time."""

import numpy as np
from matplotlib.axes import Axes

from pdvg import Budget, _display
from pdvg.plot import _style
from pdvg.plot._style import Entry

# By ErrorSource, so that a source keeps its colour from plot to plot. One hue for each sensor.
_COLORS = (
    *(_style.MUTED, "#8c613c", "#6db1e3", "#1f6fb4", "#f2bd57", "#d97700"),
    *("#1a9675", "#86c96f", "#b5b52c", "#dd8ac0", "#8e5bb5"),
    *("#3f7d2b", "#6f6f12", "#0b5a46", "#ef7f72", "#b3261e", "#22b8cf", "#44546a"),
)
_LEAST_SHOWN = 0.01
"""Of the highest total. A series below it would lie on the axis."""


def _color(source: int) -> str:
    return _COLORS[source] if source < len(_COLORS) else _style.MUTED


def budget_bars(budget: Budget, *, ax: Axes | None = None) -> Axes:
    """What each source adds to the sigma of P_D, largest first, with its share of the variance."""
    ax = _style.axes(ax)
    parts = budget.contributions
    bars = ax.barh(
        np.arange(len(parts)),
        [part.pd_sigma for part in parts],
        color=[_color(part.source) for part in parts],
        height=0.7,
        tick_label=[_display.source_name(part.source) for part in parts],
    )
    shares = [
        "<0.1%" if 0 < part.variance_fraction < 0.001 else f"{part.variance_fraction:.1%}"
        for part in parts
    ]
    ax.bar_label(bars, shares, padding=4, fontsize=8.5, color=_style.INK, **_style.AS_TEXT)
    total = ax.axvline(budget.pd_sigma, color=_style.INK, linestyle="--", linewidth=1, ymax=0.88)
    ax.set(xlim=(0, 1.12 * budget.pd_sigma or 1), ylim=(len(parts) - 0.4, -0.6))
    ax.locator_params(axis="x", nbins=4)
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)
    title = f"Error budget: {_display.printable(budget.radar, 16)} at {budget.time_s:.1f} s"
    _style.label(ax, title, "σ of P_D from each source alone, and its share of the variance")
    _style.legend(ax, [(total, f"all sources: σ = {budget.pd_sigma:.3g}")])
    return ax


def budget_series(budget: Budget, *, ax: Axes | None = None) -> Axes:
    """Each source's sigma of P_D over time. The budget must have been asked for with `series`.

    Sources that never reach 1% of the highest total are left out.
    """
    time = budget.series_time_s
    if not len(time):
        raise ValueError("the budget has no series: pass series=pdvg.Sampling() to error_budget")
    ax = _style.axes(ax)
    total = np.hypot.reduce([part.pd_sigma_series for part in budget.contributions])
    marker = _style.marker_for(time)
    (line,) = ax.plot(time, total, color=_style.INK, linewidth=2.4, marker=marker)
    entries: list[Entry] = [(line, "all sources")]
    for part in budget.contributions:
        if part.pd_sigma_series.max() > _LEAST_SHOWN * total.max():
            color = _color(part.source)
            (line,) = ax.plot(time, part.pd_sigma_series, color=color, lw=1.3, marker=marker)
            entries.append((line, _display.source_name(part.source)))
    moment = ax.axvline(budget.time_s, color=_style.MUTED, linestyle=":", linewidth=1)
    entries.append((moment, f"budget at {budget.time_s:.1f} s"))
    ax.set_ylim(0, 1.08 * total.max() or 1)
    title = f"Error budget over time: {_style.short(budget.radar)}"
    _style.label_over_time(ax, title, "σ of P_D", time)
    _style.legend(ax, entries)
    return ax
