"""Reads radars."""

import math
from collections.abc import Sequence

import numpy as np

from pdvg.v1 import scenario_pb2
from pdvg_service.api import ranges
from pdvg_service.api.coordinates import Coordinates
from pdvg_service.api.problems import Problems
from pdvg_service.engine.models.detector import noise_only_pd, snr_for, voltage_threshold_for
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import BOLTZMANN, Radar

_IDENTITY = np.eye(3)
_DEFAULT_RCS_M2, _DEFAULT_PD = 1.0, 0.5
_CONSTANT_FIELDS = ("radar_constant", "radar_constant_sigma")


def read_radars(
    problems: Problems, coordinates: Coordinates, messages: Sequence[scenario_pb2.Radar], path: str
) -> tuple[Radar, ...]:
    horizontal = coordinates.points(
        [message.position for message in messages], lambda i: f"{path}[{i}].position"
    )
    radars = []
    first_named: dict[str, int] = {}
    for index, message in enumerate(messages):
        where, name = f"{path}[{index}]", message.name or f"radar-{index + 1}"
        first = first_named.setdefault(name, index)
        if first != index:
            subject = repr(name) if message.name else f"the default, {name!r},"
            kind = "name" if messages[first].name else "default name"
            problems.add(f"{where}.name", f"{subject} is already the {kind} of {path}[{first}]")
        radars.append(_read_radar(problems, message, where, name, horizontal[index]))
    return tuple(radars)


def _read_radar(
    problems: Problems, message: scenario_pb2.Radar, path: str, name: str, horizontal: Floats
) -> Radar:
    altitude = problems.plain(message, path, "altitude_m", ranges.ALTITUDE)
    false_alarm = problems.optional(
        message,
        path,
        "false_alarm_probability",
        ranges.FALSE_ALARM_PROBABILITY,
        Radar.false_alarm_probability,
    )
    constant, constant_sigma = _read_constant(problems, message, path, false_alarm)
    sigma = problems.plain(message, path, "position_sigma_m", ranges.POSITION_SIGMA)
    covariance = _IDENTITY * sigma**2
    if message.position_covariance_m2:
        where = f"{path}.position_covariance_m2"
        if sigma > 0:
            problems.add(f"{path}.position_sigma_m", "cannot be given with position_covariance_m2")
            problems.add(where, "takes the place of position_sigma_m")
        covariance = problems.covariance(
            where, message.position_covariance_m2, 3, ranges.POSITION_COVARIANCE
        )
    position = np.array((horizontal[0], horizontal[1], -altitude))
    return Radar(name, position, constant, false_alarm, covariance, constant_sigma)


def _read_constant(
    problems: Problems, message: scenario_pb2.Radar, path: str, false_alarm: float
) -> tuple[float, float]:
    """The radar constant and its sigma, in whichever form they are given."""
    if not message.HasField("detection_range"):
        return (
            problems.required(message, path, "radar_constant", ranges.RADAR_CONSTANT),
            problems.plain(message, path, "radar_constant_sigma", ranges.RADAR_CONSTANT_SIGMA),
        )
    where = f"{path}.detection_range"
    others = [field.name for field, _ in message.ListFields() if field.name in _CONSTANT_FIELDS]
    for name in others:
        problems.add(f"{path}.{name}", "cannot be given with detection_range")
    if others:
        problems.add(where, "takes the place of radar_constant and its sigma")
    return _read_detection_range(problems, message.detection_range, where, false_alarm)


def _read_detection_range(
    problems: Problems, message: scenario_pb2.DetectionRange, path: str, false_alarm: float
) -> tuple[float, float]:
    """c_r = S k R⁴ / rcs for the S that gives this P_D, and so σ_cr = 4 c_r σ_R / R."""
    distance = problems.plain(message, path, "range_m", ranges.DETECTION_RANGE)
    sigma = problems.plain(message, path, "range_sigma_m", ranges.DETECTION_RANGE_SIGMA)
    rcs = problems.optional(message, path, "rcs_m2", ranges.RCS, _DEFAULT_RCS_M2)
    pd = problems.optional(message, path, "pd", ranges.PROBABILITY, _DEFAULT_PD)
    if math.isnan(distance + sigma + rcs + pd + false_alarm):
        return math.nan, math.nan
    if sigma > distance:
        problems.add(f"{path}.range_sigma_m", f"must be at most range_m, not {sigma:g}")
    constant = snr_for(voltage_threshold_for(false_alarm), pd) * BOLTZMANN * distance**4 / rcs
    least, most = ranges.RADAR_CONSTANT
    if constant == 0:
        floor = noise_only_pd(false_alarm)
        problems.add(f"{path}.pd", f"must be over {floor:.3g}, which noise alone gives, not {pd:g}")
    elif not least <= constant <= most:
        problems.add(
            path, f"gives a radar constant of {constant:.3g}, which must be {least:g} to {most:g}"
        )
    return constant, 4 * constant * sigma / distance
