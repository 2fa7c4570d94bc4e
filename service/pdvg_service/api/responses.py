"""Writes the engine's results as response messages."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pdvg._geodesy import Plane
from pdvg.v1 import budget_pb2, evaluation_pb2, geometry_pb2, planner_service_pb2
from pdvg.v1.navigation_pb2 import CovarianceSeries
from pdvg.v1.trajectory_pb2 import Route, Trajectory
from pdvg_service.api import wire
from pdvg_service.api.abridge import fit_violations, leading_count
from pdvg_service.api.sampling import ITEM_BYTES, WARNINGS_BYTES
from pdvg_service.api.wire import Draft
from pdvg_service.engine.types import results
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Scenario

if TYPE_CHECKING:  # The module is private to protobuf, so only the type checker may depend on it.
    from google.protobuf.internal.containers import RepeatedCompositeFieldContainer

    from pdvg_service.engine.analysis.findings import Assessment
    from pdvg_service.engine.trajectory import Flight

    _Warnings = RepeatedCompositeFieldContainer[evaluation_pb2.Warning]

_Evaluation = Draft[evaluation_pb2.Evaluation]

_POINT_FIELDS = ("north_m", "east_m", "latitude_deg", "longitude_deg")
_STANDSTILL_MPS = 1e-6
"""A slower aircraft has no course of its own, and is given its yaw."""
_PATH_WARNINGS_BYTES = 4096
"""Kept for the warnings of a path, of which there are at most seven."""
_ITEM_FRAMING_BYTES = 4
_SPARE_BYTES = 1024
"""For framing, and for the warning that says a list was abridged."""


class Writer:
    """`projection` is the text of a projection warning, if there is one."""

    def __init__(self, scenario: Scenario, plane: Plane | None, response_bytes: int) -> None:
        self._names = [radar.name for radar in scenario.radars]
        self._plane = plane
        self._room = response_bytes - _SPARE_BYTES
        self.path_warnings: Sequence[str] = ()
        """Those of the caller's path, once it has been flown. They are few and short."""

    def evaluation(
        self, result: results.Evaluation, projection: str | None
    ) -> Draft[planner_service_pb2.EvaluatePathResponse]:
        response = Draft(planner_service_pb2.EvaluatePathResponse())
        response.attach("evaluation", self._evaluation(result, projection))
        return response

    def route_verdict(
        self, flight: "Flight", result: "Assessment", projection: str | None
    ) -> planner_service_pb2.RouteVerdict:
        peaks, violations = result.verdict.peaks, result.verdict.violations
        wire.require_finite((flight.length, flight.duration))
        message = planner_service_pb2.RouteVerdict(
            valid=not violations, length_m=flight.length, duration_s=flight.duration
        )
        if peaks:
            wire.require_finite(np.array([(p.time, p.pd, p.pd_sigma, p.risk) for p in peaks]))
            worst = max(peaks, key=lambda peak: peak.risk)
            self._fill_peak(message.peak, worst, self._table(worst.position[None, :2])[0].tolist())

        warnings = message.warnings
        self._add_path_warnings(warnings)
        _fill_warnings(warnings, result.linearisation_warnings, projection)
        _add_clearance_warnings(warnings, result.clearance_warnings)
        room = self._room - (self._room // 2 if violations else 0) - message.peak.ByteSize()
        total, kept = len(warnings), leading_count(map(_size_in_list, warnings), room)
        del warnings[kept:]
        _note_omission(warnings, "first", kept, total, "warnings")

        # Unlike an evaluation, a verdict may lack the room for even one stretch of each subject.
        room = self._room - message.ByteSize()
        _fill_violations(message, violations, room)
        total = len(message.violations)
        kept = max(leading_count(map(_size_in_list, message.violations), room), 1)
        del message.violations[kept:]
        _note_omission(warnings, "first", kept, total, "violations")
        return message

    def candidate(self, result: results.Candidate) -> Draft[planner_service_pb2.Candidate]:
        wire.require_finite((result.length, result.peak_risk))
        candidate = Draft(
            planner_service_pb2.Candidate(
                length_m=result.length, valid=result.valid, peak_risk=result.peak_risk
            )
        )
        candidate.add("route", Route()).add_points("waypoints", self._table(result.waypoints))
        return candidate

    def plan(
        self, result: results.Plan, projection: str | None
    ) -> Draft[planner_service_pb2.PlanPathResponse]:
        response = Draft(planner_service_pb2.PlanPathResponse())
        response.add("route", Route()).add_points("waypoints", self._table(result.waypoints))
        response.attach("evaluation", evaluation := self._evaluation(result.evaluation, projection))
        warnings = evaluation.message.warnings
        room, point = self._room - response.size(), wire.point_bytes(self._plane)

        polygons, candidates = result.radar_polygons, result.candidates
        sizes = [ITEM_BYTES + len(p.name.encode()) + point * len(p.vertices) for p in polygons]
        kept = leading_count(sizes, room)
        for polygon in polygons[:kept]:
            region = response.add("radar_polygons", geometry_pb2.Region(name=polygon.name))
            region.add_points("vertices", self._table(polygon.vertices))
        _note_omission(warnings, "first", kept, len(polygons), "radar polygons")

        room -= sum(sizes[:kept])
        kept = leading_count(
            (ITEM_BYTES + point * len(c.waypoints) for c in candidates[::-1]), room
        )
        for candidate in candidates[len(candidates) - kept :]:
            response.attach("candidates", self.candidate(candidate))
        _note_omission(warnings, "last", kept, len(candidates), "candidates")
        return response

    def budget(
        self, result: results.Budget, projection: str | None
    ) -> Draft[planner_service_pb2.ErrorBudgetResponse]:
        sigmas = result.contributions.tolist()
        total = math.hypot(*sigmas)  # Unlike a sum of squares, it cannot underflow.
        wire.require_finite((result.time, result.pd, total))
        response, radar = (
            Draft(planner_service_pb2.ErrorBudgetResponse()),
            self._names[result.radar],
        )
        totals = budget_pb2.Budget(radar=radar, time_s=result.time, pd=result.pd, pd_sigma=total)
        budget = response.add("budget", totals)
        budget.add_columns(series_time_s=result.series_time)
        for index in sorted(range(len(sigmas)), key=lambda i: -sigmas[i]):
            share = budget_pb2.Contribution(
                source=budget_pb2.ErrorSource.Value(f"ERROR_SOURCE_{result.sources[index]}"),
                pd_sigma=sigmas[index],
                variance_fraction=(sigmas[index] / total) ** 2 if total else 0.0,
            )
            contribution = budget.add("contributions", share)
            if result.series is not None:
                contribution.add_columns(pd_sigma_series=result.series[index])
        self._add_path_warnings(response.message.warnings)
        _fill_warnings(response.message.warnings, result.linearisation_warnings, projection)
        return response

    def monte_carlo(
        self, result: results.MonteCarloResult, projection: str | None
    ) -> Draft[planner_service_pb2.RunMonteCarloResponse]:
        response = Draft(planner_service_pb2.RunMonteCarloResponse())
        message = budget_pb2.MonteCarloResult(
            runs=result.runs, flight_exceedance=result.flight_exceedance
        )
        statistics = response.add("result", message)
        statistics.add_columns(
            time_s=result.time,
            pose_sigma=result.pose_sigma,
            predicted_pose_sigma=result.predicted_pose_sigma,
        )
        for index, name in enumerate(self._names):
            statistics.add("detections", budget_pb2.MonteCarloDetection(radar=name)).add_columns(
                pd_mean=result.pd_mean[index],
                pd_sigma=result.pd_sigma[index],
                predicted_pd=result.predicted_pd[index],
                predicted_pd_sigma=result.predicted_pd_sigma[index],
                exceedance=result.exceedance[index],
                linear_risk_exceedance=result.linear_risk_exceedance[index],
                quantile_risk_exceedance=result.quantile_risk_exceedance[index],
            )
        self._add_path_warnings(message.warnings)
        _fill_warnings(message.warnings, result.linearisation_warnings, projection)
        if result.simulated_until is not None:
            message.warnings.add(
                kind=evaluation_pb2.WARNING_KIND_ABRIDGED,
                message=f"The runs end at the last sample, at {result.simulated_until:.0f} s, and "
                "so does flight_exceedance. Ask for fewer runs to simulate the whole flight.",
            )
        return response

    def _add_path_warnings(self, warnings: "_Warnings") -> None:
        for text in self.path_warnings:
            warnings.add(kind=evaluation_pb2.WARNING_KIND_PATH, message=text)

    def _table(self, points: Floats) -> Floats:
        return wire.point_table(points, self._plane)

    def _evaluation(self, result: results.Evaluation, projection: str | None) -> _Evaluation:
        wire.require_finite((result.length, result.duration))
        message = evaluation_pb2.Evaluation(
            valid=result.valid, length_m=result.length, duration_s=result.duration
        )
        evaluation = Draft(message)
        if self._plane:
            _fill_point(message.origin, (0.0, 0.0, self._plane.latitude, self._plane.longitude))
        self._fill_states(evaluation, result)
        self._fill_detections(evaluation, result)
        self._add_path_warnings(message.warnings)
        _fill_warnings(message.warnings, result.linearisation_warnings, projection)
        _add_clearance_warnings(message.warnings, result.clearance_warnings)
        if result.clearance:
            self._fill_clearance(evaluation, result.clearance)
        if result.violations:
            _fill_violations(message, result.violations, self._room - evaluation.size())
        return evaluation

    def _fill_states(self, evaluation: _Evaluation, result: results.Evaluation) -> None:
        north, east, down, roll, pitch, yaw = result.pose.T
        northward, eastward, _ = result.velocity.T
        ground_speed = np.sqrt(northward**2 + eastward**2)
        drift = np.arctan2(eastward, northward) - yaw
        drift -= math.tau * np.rint(drift / math.tau)
        latitude, longitude = None, None
        if result.places is not None:
            latitude, longitude = result.places.T
        elif self._plane:
            latitude, longitude = self._plane.to_geodetic(north, east)
        evaluation.add("trajectory", Trajectory()).add_columns(
            time_s=result.time,
            north_m=north,
            east_m=east,
            altitude_m=0.0 - down,
            roll_rad=roll,
            pitch_rad=pitch,
            yaw_rad=yaw,
            ground_speed_mps=ground_speed,
            course_rad=yaw + np.where(ground_speed > _STANDSTILL_MPS, drift, 0.0),
            latitude_deg=latitude,
            longitude_deg=longitude,
            specific_force_mps2=result.specific_force,
            angular_rate_radps=result.angular_rate,
        )
        names = () if result.error_state is None else result.state_names
        evaluation.add("covariance", CovarianceSeries(state_names=names)).add_columns(
            time_s=result.time,
            pose=result.pose_covariance,
            error_state=result.error_state,
            gps_denied=result.gps_denied,
        )

    def _fill_clearance(self, evaluation: _Evaluation, series: results.ClearanceSeries) -> None:
        clearance = evaluation.add("clearance", evaluation_pb2.ClearanceSeries())
        clearance.add_columns(distance_m=series.distance, required_m=series.required)
        place, tightest = clearance.message.tightest, series.tightest
        wire.require_finite((tightest.time, tightest.distance, tightest.required))
        place.subject, place.time_s = tightest.subject, tightest.time
        place.distance_m, place.required_m = tightest.distance, tightest.required
        _fill_point(place.position, self._table(tightest.position[None, :2])[0].tolist())

    def _fill_detections(self, evaluation: _Evaluation, result: results.Evaluation) -> None:
        if result.peak is None:
            return
        peaks = (*result.peaks, result.peak)
        wire.require_finite(np.array([(p.time, p.pd, p.pd_sigma, p.risk) for p in peaks]))
        positions = self._table(np.array([peak.position[:2] for peak in peaks])).tolist()
        for index, name in enumerate(self._names):
            series = evaluation.add("detections", evaluation_pb2.DetectionSeries(radar=name))
            series.add_columns(
                pd=result.pd[index],
                pd_sigma=result.pd_sigma[index],
                risk=result.risk[index],
                rcs_m2=result.rcs[index],
            )
            self._fill_peak(series.message.peak, peaks[index], positions[index])
        self._fill_peak(evaluation.message.peak, result.peak, positions[-1])

    def _fill_peak(
        self, message: evaluation_pb2.Peak, peak: results.Peak, position: Sequence[float]
    ) -> None:
        message.radar = self._names[peak.radar]
        message.time_s = peak.time
        message.pd = peak.pd
        message.pd_sigma = peak.pd_sigma
        message.risk = peak.risk
        _fill_point(message.position, position)


def _fill_point(message: geometry_pb2.Point, values: Iterable[float]) -> None:
    for name, value in zip(_POINT_FIELDS, values, strict=False):
        setattr(message, name, value)


def _size_in_list(item: evaluation_pb2.Warning | evaluation_pb2.Violation) -> int:
    return _ITEM_FRAMING_BYTES + item.ByteSize()


def _fill_violations(
    message: evaluation_pb2.Evaluation | planner_service_pb2.RouteVerdict,
    violations: Sequence[results.Violation],
    room: int,
) -> None:
    fitted = fit_violations(violations, room)
    for violation in fitted:
        message.violations.add(
            kind=f"VIOLATION_KIND_{violation.kind.name}",
            subject=violation.subject,
            start_time_s=violation.start_time,
            end_time_s=violation.end_time,
        )
    if len(fitted) < len(violations):
        message.warnings.add(
            kind=evaluation_pb2.WARNING_KIND_ABRIDGED,
            message=f"To fit the response, {len(violations):,} violations are joined "
            f"across their shortest gaps into {len(fitted):,}.",
        )


def _add_clearance_warnings(warnings: "_Warnings", texts: Sequence[str]) -> None:
    for text in texts:
        warnings.add(kind=evaluation_pb2.WARNING_KIND_CLEARANCE, message=text)


def _fill_warnings(
    warnings: "_Warnings", linearisation: Sequence[str], projection: str | None
) -> None:
    sizes = (ITEM_BYTES + len(text.encode()) for text in linearisation)
    kept = leading_count(sizes, WARNINGS_BYTES - _PATH_WARNINGS_BYTES - 2 * _SPARE_BYTES)
    for text in linearisation[:kept]:
        warnings.add(kind=evaluation_pb2.WARNING_KIND_LINEARIZATION, message=text)
    if projection:
        warnings.add(kind=evaluation_pb2.WARNING_KIND_PROJECTION, message=projection)
    _note_omission(warnings, "first", kept, len(linearisation), "linearisation warnings")


def _note_omission(warnings: "_Warnings", end: str, kept: int, total: int, things: str) -> None:
    if kept < total:
        warnings.add(
            kind=evaluation_pb2.WARNING_KIND_ABRIDGED,
            message=f"Only the {end} {kept:,} of {total:,} {things} fit in the response.",
        )
