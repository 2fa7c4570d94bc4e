"""The aircraft's radar cross section. The formulas are those of the contract's CrossSection.

A plot needs no server, and the SDK may not import the engine, so the formulas stand here too.
tests/client/test_plot_physics.py holds them to the engine's, and fails if a model is missing.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from pdvg import Scenario
from pdvg.plot import _style
from pdvg.plot._rcs_table import slice_dbsm
from pdvg.plot._style import Floats
from pdvg.v1.scenario_pb2 import CrossSection

_DEEPEST_DB = 60.0
"""Below the highest value. A spikeball without a minimum falls to minus infinity."""


def cross_section(rcs: CrossSection, azimuth: Floats, elevation: float) -> Floats:
    """In m², at angles in radians."""
    match rcs.WhichOneof("model"):
        case "constant":
            return np.full(len(azimuth), rcs.constant.area_m2)
        case "ellipsoid":
            a, b, c = rcs.ellipsoid.a_m, rcs.ellipsoid.b_m, rcs.ellipsoid.c_m
            side = np.hypot(a * np.cos(elevation), b * np.sin(elevation))
            extent: Floats = np.hypot(side * np.sin(azimuth), c * np.cos(azimuth))
            return np.pi * (a * b * c) ** 2 / extent**4
        case "spikeball":
            ball = rcs.spikeball
            lobes: Floats = np.abs(ball.amplitude_m2 * np.sin(ball.lobes * azimuth / 2))
            return ball.minimum_m2 + lobes
        case "table":
            return 10 ** (slice_dbsm(rcs.table, np.degrees(azimuth), np.degrees(elevation)) / 10)
    raise ValueError("the scenario has no aircraft.rcs")


def azimuths(rcs: CrossSection) -> Floats:
    """A full turn from 0, fine enough to miss no lobe and no entry of a table."""
    count = int(np.clip(16 * rcs.spikeball.lobes, 1440, 32_000))
    return np.union1d(
        np.linspace(0, 2 * np.pi, count + 1), np.radians(np.mod(rcs.table.azimuth_deg, 360))
    )


def mean_cross_section(rcs: CrossSection) -> float:
    """Over azimuth, at zero elevation."""
    azimuth = azimuths(rcs)
    return float(np.trapezoid(cross_section(rcs, azimuth, 0.0), azimuth) / (2 * np.pi))


def rcs_pattern(scenario: Scenario, *, elevation_deg: float = 0.0, ax: Axes | None = None) -> Axes:
    """The cross section in dBsm round the aircraft, seen from above with the nose up.

    New axes are polar. On other axes, x is the azimuth in degrees.
    """
    rcs = scenario.aircraft.rcs
    azimuth = azimuths(rcs)
    area = cross_section(rcs, azimuth, np.radians(elevation_deg))
    dbsm = 10 * np.log10(np.maximum(area, area.max() * 10 ** (-_DEEPEST_DB / 10)))
    spread = max(float(np.ptp(dbsm)), 4.0)
    ax = _style.axes(ax, (4.6, 4.8), polar=True)
    low = dbsm.min() - (0.6 if isinstance(ax, PolarAxes) else 0.12) * spread
    high = dbsm.max() + 0.12 * spread
    title = f"RCS (dBsm) at {elevation_deg:g}° elevation"
    if isinstance(ax, PolarAxes):
        ax.set_theta_zero_location("N")
        ax.set_theta_direction(-1)
        names = ("nose", "45°", "right", "135°", "tail", "225°", "left", "315°")
        ax.set_thetagrids(range(0, 360, 45), names)
        ax.set_axisbelow(False)  # The curve would cross out the labels of the rings.
        ax.grid(color=_style.FAINT, alpha=0.4)
        _style.label(ax, title)
    else:
        azimuth = np.degrees(azimuth)
        ax.set(xlim=(0, 360), xticks=range(0, 361, 45))
        _style.label(ax, title, "azimuth from the nose, to the right (deg)", "dBsm")
    ax.plot(azimuth, dbsm, color=_style.SERIES[0], linewidth=1.4)
    ax.fill_between(azimuth, low, dbsm, color=_style.SERIES[0], alpha=0.12, linewidth=0)
    ax.set_ylim(low, high)
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    return ax
