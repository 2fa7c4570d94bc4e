"""The packed bytes, and responses whose lists would outgrow them."""

from dataclasses import replace

import numpy as np
import pytest

from pdvg._geodesy import Plane
from pdvg.v1 import evaluation_pb2, navigation_pb2, trajectory_pb2
from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service.api import Refusal, wire
from pdvg_service.api.abridge import fit_violations
from pdvg_service.api.responses import Writer
from pdvg_service.engine.types import results
from pdvg_service.engine.types.errors import NumericalFault
from pdvg_service.engine.types.scenario import Region
from tests.api.messages import degrees, prepare, request

STOCK_BYTES = 4 * 2**20
DETECTION = results.ViolationKind.DETECTION


@pytest.mark.parametrize("count", [0, 1, 15, 16, 5000])
def test_packed_columns_are_what_protobuf_would_hold(count):
    values = np.random.default_rng(0).normal(size=(3, count)).T
    message = navigation_pb2.CovarianceSeries()
    wire.set_columns(
        message, time_s=values[:, 1], pose=values, error_state=None, gps_denied=values[:, 0] > 0
    )
    expected = navigation_pb2.CovarianceSeries(
        time_s=values[:, 1], pose=values.ravel(), gps_denied=(values[:, 0] > 0).tolist()
    )
    assert message.SerializeToString() == expected.SerializeToString()


@pytest.mark.parametrize("plane", [None, Plane(10, 20)])
def test_packed_points_are_what_protobuf_would_hold(plane):
    table = wire.point_table(np.array([[0.0, 0.0], [-5.0, 7.0]]), plane)
    names = ("north_m", "east_m", "latitude_deg", "longitude_deg")
    message = trajectory_pb2.Route()
    wire.set_points(message, "waypoints", table)
    points = [dict(zip(names, row, strict=False)) for row in table]
    assert message == trajectory_pb2.Route(waypoints=points)
    assert message.ByteSize() == 2 * wire.point_bytes(plane)


def test_an_overflow_never_reaches_the_caller():
    with pytest.raises(Refusal, match="double precision"):
        wire.set_columns(trajectory_pb2.Trajectory(), time_s=np.array([0, np.inf, np.nan]))


def test_a_nan_is_not_blamed_on_the_caller():
    with pytest.raises(NumericalFault):
        wire.set_columns(trajectory_pb2.Trajectory(), time_s=np.array([0, np.nan]))


def test_violations_are_joined_across_the_shortest_gaps_of_one_subject():
    spans = [("a", 0, 1), ("b", 1.1, 1.2), ("a", 3, 4), ("a", 4.5, 5), ("b", 9, 10)]
    violations = [results.Violation(DETECTION, *span) for span in spans]

    def fitted(room):
        return [(v.subject, v.start_time, v.end_time) for v in fit_violations(violations, room)]

    assert fitted(1000) == spans
    assert fitted(170) == [("a", 0, 1), ("b", 1.1, 1.2), ("a", 3, 5), ("b", 9, 10)]
    assert fitted(0) == [("a", 0, 5), ("b", 1.1, 10)]


def full_size(kind):
    """A job, its writer, and an evaluation with as many samples as the job allows."""
    radar = {"position": degrees(1, 1), "radar_constant": 1}
    changes = {"scenario.radars": [radar] * 500, "scenario.origin": degrees(0, 0)}
    job = prepare(request(kind, changes))
    n = job.samples.sampling.count
    peaks = tuple(results.Peak(i, 1.0, np.ones(3), 0.1, 0.1, 0.4) for i in range(500))
    states = (
        np.ones(n),
        np.ones((n, 6)),
        np.ones((n, 3)),
        np.ones((n, 6, 6)),
        np.ones(n, dtype=bool),
    )
    series = np.ones((4, 500, n))
    evaluation = results.Evaluation(
        True, 1.0, 1.0, peaks[0], peaks, (), (), *states, *series, None, None, None
    )
    return Writer(job.scenario, job.plane, job.samples.response_bytes), evaluation


def notices(evaluation):
    return [
        w.message for w in evaluation.warnings if w.kind == evaluation_pb2.WARNING_KIND_ABRIDGED
    ]


def test_a_flood_of_violations_and_warnings_still_fits():
    writer, evaluation = full_size(pb.EvaluatePathRequest)
    violations = [
        results.Violation(DETECTION, f"radar-{i % 500}", i + 1, i + 2) for i in range(50_000)
    ]
    flooded = replace(evaluation, violations=violations, linearisation_warnings=("x" * 300,) * 500)
    response = writer.evaluation(flooded, "distorted")
    assert response.ByteSize() <= STOCK_BYTES
    assert len(notices(response.evaluation)) == 2
    assert len({v.subject for v in response.evaluation.violations}) == 500
    assert max(v.end_time_s for v in response.evaluation.violations) == 50_001


def test_a_flood_of_candidates_keeps_the_last():
    writer, evaluation = full_size(pb.PlanPathRequest)
    candidates = tuple(results.Candidate(np.ones((200, 2)), i, False, 0.2) for i in range(1000))
    polygons = tuple(Region(f"radar-{i}", np.ones((40, 2))) for i in range(500))
    response = writer.plan(results.Plan(np.ones((200, 2)), evaluation, candidates, polygons), None)
    assert response.ByteSize() <= STOCK_BYTES
    assert (len(response.radar_polygons), response.candidates[-1].length_m) == (500, 999)
    assert notices(response.evaluation) == [
        f"Only the last {len(response.candidates)} of 1,000 candidates fit in the response."
    ]
