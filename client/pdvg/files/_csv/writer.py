"""Routes, time series, budgets and Monte Carlo results as CSV: UTF-8, commas, decimal points."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from pdvg._display import printable
from pdvg.v1.budget_pb2 import Budget, ErrorSource, MonteCarloResult
from pdvg.v1.evaluation_pb2 import Evaluation
from pdvg.v1.trajectory_pb2 import Trajectory

Columns = list[tuple[str, Sequence[Any]]]

_POSE_SIGMAS = (
    *(f"{axis}_sigma_m" for axis in ("north", "east", "down")),
    *(f"{angle}_sigma_rad" for angle in ("roll", "pitch", "yaw")),
)
_STATES = (
    *("time_s", "north_m", "east_m", "latitude_deg", "longitude_deg", "altitude_m"),
    *("roll_rad", "pitch_rad", "yaw_rad"),
)
_OVER_THE_GROUND = ("ground_speed_mps", "course_rad")
_MONTE_CARLO = (
    *("pd_mean", "pd_sigma", "predicted_pd", "predicted_pd_sigma"),
    *("exceedance", "linear_risk_exceedance", "quantile_risk_exceedance"),
)
# Where a spreadsheet may start a cell: at the start or, in some locales, after a semicolon.
_FORMULA = re.compile(r"(?:^|(?<=;))(?=[\s\"]*[-=+@＝＋－＠])")


def table(columns: Columns) -> bytes:
    """Columns without values are left out. Raises ValueError if the others differ in length."""
    filled = [(name, values) for name, values in columns if len(values)]
    if len({len(values) for _, values in filled}) != 1:
        raise ValueError("its columns are empty or of unequal length")
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(_text(name) for name, _ in filled)
    writer.writerows(zip(*(values for _, values in filled), strict=True))
    return stream.getvalue().encode()


def _text(name: str) -> str:
    """A name that no spreadsheet runs as a formula."""
    return _FORMULA.sub("'", printable(name))


def trajectory(states: Trajectory) -> Columns:
    columns: Columns = [(name, getattr(states, name)) for name in _STATES]
    for signal, unit in (("specific_force", "mps2"), ("angular_rate", "radps")):
        names = [f"{signal}_{axis}_{unit}" for axis in "xyz"]
        columns += _interleaved(names, getattr(states, f"{signal}_{unit}"))
    return columns + [(name, getattr(states, name)) for name in _OVER_THE_GROUND]


def evaluation(result: Evaluation) -> Columns:
    columns = trajectory(result.trajectory)
    pose = list(result.covariance.pose)
    for axis, name in enumerate(_POSE_SIGMAS):
        columns.append((name, [math.sqrt(max(variance, 0)) for variance in pose[7 * axis :: 36]]))
    columns.append(("gps_denied", [int(denied) for denied in result.covariance.gps_denied]))
    columns.append(("clearance_m", result.clearance.distance_m))
    columns.append(("clearance_required_m", result.clearance.required_m))
    return columns + _per_radar(result.detections, ("pd", "pd_sigma", "risk", "rcs_m2"))


def budget(result: Budget) -> Columns:
    parts = result.contributions
    return [
        ("source", [_source(part.source) for part in parts]),
        ("pd_sigma", [part.pd_sigma for part in parts]),
        ("variance_fraction", [part.variance_fraction for part in parts]),
        ("radar", [_text(result.radar)] * len(parts)),
        ("time_s", [result.time_s] * len(parts)),
        ("pd", [result.pd] * len(parts)),
        ("total_pd_sigma", [result.pd_sigma] * len(parts)),
    ]


def budget_series(result: Budget) -> Columns:
    # In the order of the enum, so that the columns do not move from one result to the next.
    parts = sorted(result.contributions, key=lambda part: part.source)
    shares = zip(*(part.pd_sigma_series for part in parts), strict=True)
    return [
        ("time_s", result.series_time_s),
        ("radar", [_text(result.radar)] * len(result.series_time_s)),
        ("total_pd_sigma", [math.hypot(*row) for row in shares]),
        *((f"pd_sigma[{_source(part.source)}]", part.pd_sigma_series) for part in parts),
    ]


def monte_carlo(result: MonteCarloResult) -> Columns:
    predicted = [f"predicted_{name}" for name in _POSE_SIGMAS]
    return [
        ("time_s", result.time_s),
        *_interleaved(_POSE_SIGMAS, result.pose_sigma),
        *_interleaved(predicted, result.predicted_pose_sigma),
        *_per_radar(result.detections, _MONTE_CARLO),
    ]


def _source(source: ErrorSource.ValueType) -> str:
    if source not in ErrorSource.values():  # From a newer server.
        return f"source_{source}"
    return ErrorSource.Name(source).removeprefix("ERROR_SOURCE_").lower()


def _interleaved(names: Sequence[str], values: Sequence[float]) -> Columns:
    flat = list(values)
    return [(name, flat[index :: len(names)]) for index, name in enumerate(names)]


def _per_radar(detections: Iterable[Any], fields: Sequence[str]) -> Columns:
    return [(f"{name}[{one.radar}]", getattr(one, name)) for one in detections for name in fields]
