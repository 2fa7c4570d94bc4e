"""What a route is planned on: the flat earth, or a chart of WGS 84.

The planner meets a route in three planes, which on the flat earth are one and the same.

- The caller's points are *given* in the scenario's plane. On WGS 84 they only name places.
- Drafts, regions and detection ranges are *drawn* in the planner's own chart.
- A draft is measured and flown *unrolled*, with the true lengths and angles of its geodesics. The
  optimiser's constraints and steps are on that plane's axes.
"""

from pdvg_service.engine.analysis.evaluation import Evaluator
from pdvg_service.engine.planning.surface.globe import Globe
from pdvg_service.engine.planning.surface.plane import Plane
from pdvg_service.engine.types.arrays import Floats


def surface_for(evaluator: Evaluator, stops: Floats) -> Plane:
    """For a route through the (n, 2) stops, as they are given."""
    earth = evaluator.scenario.earth
    return Globe(evaluator, stops, earth) if earth else Plane(evaluator, stops)
