"""Pictures of scenarios and results.

Each function draws on the matplotlib axes given as `ax`, or on a new pyplot figure, and returns
the axes. Data are in the contract's units (metres, seconds), so more can be drawn on top.
"""

from importlib.util import find_spec

if find_spec("matplotlib") is None:
    raise ModuleNotFoundError(
        "pdvg.plot needs matplotlib: pip install matplotlib", name="matplotlib"
    )

from pdvg.plot._budget import budget_bars, budget_series
from pdvg.plot._clearance import clearance
from pdvg.plot._map import route_map
from pdvg.plot._monte_carlo import monte_carlo
from pdvg.plot._rcs import rcs_pattern
from pdvg.plot._series import detection, flight_profile, navigation

__all__ = [
    "budget_bars",
    "budget_series",
    "clearance",
    "detection",
    "flight_profile",
    "monte_carlo",
    "navigation",
    "rcs_pattern",
    "route_map",
]
