"""The tables of a summary, as text, and the way that quantities are written."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

import pdvg
from pdvg._display import risk_text, sigma_multiple, source_name
from pdvg._geodesy import Plane, plane_points
from pdvg.results import Floats
from pdvg_service.cli._outcome import Outcome

_STATES_LISTED = 25
_POSE = ("north (m)", "east (m)", "down (m)", "roll (deg)", "pitch (deg)", "yaw (deg)")


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    """The columns after these hold numbers, and are aligned right."""
    terminal_rows: int = 10
    """The report lists them all."""
    leads: bool = False
    """In the report, it comes before the plots."""


def distance(metres: float) -> str:
    return f"{metres / 1000:.1f} km" if metres >= 100_000 else f"{metres / 1000:.3f} km"


def seconds(time: float) -> str:
    return f"{time:z.1f}"


def duration(time: float) -> str:
    if time < 60:
        return f"{seconds(time)} s"
    minutes, rest = divmod(round(time), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes:02} min {rest:02} s" if hours else f"{minutes} min {rest:02} s"


def violations(evaluation: pdvg.Evaluation) -> Table:
    kinds = {1: "detection", 2: "no-fly zone", 3: "planning limits"}
    rows = [
        [kinds.get(one.kind, "other"), one.subject]
        + [f"{time:z.2f}" for time in (one.start_time_s, one.end_time_s)]
        for one in evaluation.violations
    ]
    header = ["kind", "name", "from (s)", "to (s)"]
    return Table("Violations", header, rows, text_columns=2, leads=len(rows) <= 10)


def radars(outcome: Outcome) -> Table:
    series = sorted(outcome.evaluation.detections, key=lambda one: -one.peak.risk)
    rows = [
        [
            one.radar,
            risk_text(one.peak.risk, outcome.scenario),
            f"{one.peak.pd:.4g}",
            f"{one.peak.pd_sigma:.3g}",
            seconds(one.peak.time_s),
        ]
        for one in series
    ]
    return Table("Radars", ["name", "peak risk", "P_D", "sigma", "at (s)"], rows)


def waypoints(outcome: Outcome) -> Table:
    """Of a caller's trajectory, a few of its states instead."""
    origin = outcome.evaluation.origin
    plane = Plane(origin.latitude_deg, origin.longitude_deg) if origin else None
    if isinstance(outcome.path, pdvg.Trajectory):
        return _states(outcome.evaluation, plane)
    points = plane_points(outcome.path.waypoints, plane)
    legs = _geodesic_legs(points, plane) if plane and outcome.is_round else np.diff(points, axis=0)
    columns = {
        "#": [str(number) for number in range(1, len(points) + 1)],
        **_position_columns(points, plane),
        "altitude (m)": [f"{altitude:z.0f}" for altitude in outcome.path.altitudes_m],
        "speed (m/s)": [f"{speed:.1f}" for speed in outcome.path.speeds_mps],
        "leg (km)": ["", *(f"{length / 1000:.3f}" for length in np.hypot(*legs.T))],
        "course (deg)": ["", *(_course(*leg) for leg in legs)],
    }
    given = {name: column for name, column in columns.items() if column}
    return _of_columns("Waypoints", given, terminal_rows=40 if outcome.plan else 0)


def _geodesic_legs(points: Floats, plane: Plane) -> Floats:
    """Each leg as north and east from its own start, which gives its true length and course."""
    degrees = np.column_stack(plane.to_geodetic(*points.T))
    legs = [Plane(*start).to_plane(*end) for start, end in pairwise(degrees)]
    return np.array(legs).reshape(-1, 2)


def _course(north: float, east: float) -> str:
    return f"{round(np.degrees(np.arctan2(east, north)), 1) % 360:z.1f}" if north or east else ""


def _states(evaluation: pdvg.Evaluation, plane: Plane | None) -> Table:
    states = evaluation.trajectory
    count = len(states.time_s)
    shown = np.unique(np.linspace(0, count - 1, min(count, _STATES_LISTED)).round().astype(int))
    columns = {
        "time (s)": [seconds(time) for time in states.time_s[shown]],
        **_position_columns(np.column_stack([states.north_m, states.east_m])[shown], plane),
        "altitude (m)": [f"{altitude:z.0f}" for altitude in states.altitude_m[shown]],
    }
    return _of_columns("Points on the trajectory", columns, terminal_rows=0)


def _position_columns(points: Floats, plane: Plane | None) -> dict[str, list[str]]:
    columns = {}
    if plane is not None:
        for name, angles in zip(
            ("latitude", "longitude"), plane.to_geodetic(*points.T), strict=True
        ):
            columns[name] = [f"{angle:z.6f}" for angle in angles]
    for name, metres in zip(("north (km)", "east (km)"), points.T, strict=True):
        columns[name] = [f"{value / 1000:z.3f}" for value in metres]
    return columns


def _of_columns(title: str, columns: dict[str, list[str]], terminal_rows: int) -> Table:
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(title, list(columns), rows, text_columns=0, terminal_rows=terminal_rows)


def budget(result: pdvg.Budget) -> Table:
    rows = [
        [source_name(part.source), f"{part.pd_sigma:.2e}", f"{part.variance_fraction:.1%}"]
        for part in result.contributions
    ]
    header = ["source", "sigma of P_D", "share of variance"]
    return Table("Error budget", header, rows, terminal_rows=len(rows))


def _beside(predicted: float, simulated: float) -> list[str]:
    ratio = f"{simulated / predicted:.3f}" if predicted > 0 else ""
    return [f"{predicted:#.3g}".rstrip("."), f"{simulated:#.3g}".rstrip("."), ratio]


def _crest(sigma: Floats) -> int:
    """Of the largest value that it grows to, or else the last. The initial one tests nothing."""
    grown = np.where(sigma > np.minimum.accumulate(sigma), sigma, 0)
    return int(np.argmax(grown)) if grown.any() else -1


def monte_carlo(result: pdvg.MonteCarlo, scenario: pdvg.Scenario) -> list[Table]:
    units = np.array([1, 1, 1, *np.degrees([1, 1, 1])])
    pose = [
        [name, seconds(result.time_s[at]), *_beside(predicted[at], simulated[at])]
        for name, predicted, simulated in zip(
            _POSE,
            (result.predicted_pose_sigma * units).T,
            (result.pose_sigma * units).T,
            strict=True,
        )
        for at in [_crest(predicted)]
    ]
    multiple, ranked = sigma_multiple(scenario), []
    for one in result.detections:
        risk = one.predicted_pd + multiple * one.predicted_pd_sigma
        at = np.argmax(risk)
        sigmas = _beside(one.predicted_pd_sigma[at], one.pd_sigma[at])
        row = [one.radar, seconds(result.time_s[at]), *sigmas, f"{one.exceedance[at]:.2%}"]
        ranked.append((-risk[at], row))
    header = ["at (s)", "predicted", "simulated", "ratio"]
    return [
        Table("Navigation sigma, where it has grown most", ["state", *header], pose),
        Table(
            "Sigma of P_D, at each radar's highest risk",
            ["radar", *header, "runs over threshold"],
            [row for _, row in sorted(ranked)],
        ),
    ]
