"""A path in the contract's own JSON or YAML form: alone, or within a saved result."""

from typing import Any

from pdvg.files import _kinds
from pdvg.files._documents import messages
from pdvg.files._documents.tree import Document, Keys
from pdvg.files._io.input import Source
from pdvg.files._paths import profile
from pdvg.files._paths.reading import Options, Reading, refuse_choice
from pdvg.files._results import RESPONSES
from pdvg.v1.evaluation_pb2 import Evaluation
from pdvg.v1.geometry_pb2 import Point
from pdvg.v1.planner_service_pb2 import EvaluatePathResponse, PlanPathResponse
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route, Trajectory

_ALTITUDE_TOLERANCE_M = 0.5
# These follow from the states.
_DERIVED_COLUMNS: tuple[Any, ...] = (
    "specific_force_mps2",
    "angular_rate_radps",
    "ground_speed_mps",
    "course_rad",
)


def read(document: Document, options: Options) -> Reading:
    source = document.source
    kind = messages.best_fit(document, (Route, Trajectory, *RESPONSES, Evaluation, Scenario))
    if kind is Scenario:
        if "aircraft" in _kinds.top_keys(document):
            raise source.error("this is a scenario, not a route")
        kind = None
    message = messages.build(document, kind or Route)
    if isinstance(message, PlanPathResponse):
        _note_planned_altitude(source, options, message)
        return _reading(document, options, message.route, ("route",), message.evaluation.origin)
    if isinstance(message, EvaluatePathResponse):
        source.warn("an evaluation holds no route, so its samples are flown as a trajectory")
        evaluation, keys = message.evaluation, ("evaluation", "trajectory")
        return _reading(document, options, evaluation.trajectory, keys, evaluation.origin)
    if isinstance(message, Evaluation):
        return _reading(document, options, message.trajectory, ("trajectory",), message.origin)
    if isinstance(message, Route | Trajectory):
        return _reading(document, options, message, (), None)
    raise source.error("this result holds no path; give a saved plan or evaluation")


def _note_planned_altitude(source: Source, options: Options, plan: PlanPathResponse) -> None:
    """A planned route is flown at its scenario's altitude, and this may be another scenario."""
    planned, flown = list(plan.evaluation.trajectory.altitude_m[:1]), options.scenario_altitude
    if flown is None or plan.route.altitudes_m or not planned:
        return
    if abs(planned[0] - flown) > _ALTITUDE_TOLERANCE_M:
        cause = "a saved plan holds a route without altitudes of its own"
        profile.note_unused_heights(source, options, planned, "above mean sea level", cause)


def _reading(
    document: Document, options: Options, path: Route | Trajectory, keys: Keys, origin: Point | None
) -> Reading:
    # A copy of the path alone, so that the rest of a large result can be freed.
    copy = type(path).FromString(path.SerializeToString())
    if isinstance(copy, Trajectory):
        for derived in _DERIVED_COLUMNS:
            copy.ClearField(derived)
        if options.level:
            copy.ClearField("altitude_m")
    elif options.level:
        del copy.altitudes_m[:], copy.speeds_mps[:]
    column, count = (
        ("waypoints", len(copy.waypoints))
        if isinstance(copy, Route)
        else ("time_s", len(copy.time_s))
    )
    refuse_choice(document.source, options, count)
    return Reading(
        copy,
        lambda index: document.spot((*keys, column, index), f"point {index + 1}"),
        saved_origin=None if origin is None else Point.FromString(origin.SerializeToString()),
    )
