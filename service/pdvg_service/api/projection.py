"""Warns where a flat answer for points on the globe is not the round earth's.

No estimate of the plane's distortion covers ranges, elevations, legs, edges and drift at once. So
the same path is evaluated on WGS 84, and the two answers are compared.
"""

from dataclasses import replace

import numpy as np

from pdvg._geodesy import Plane
from pdvg_service.engine.analysis.evaluation import Evaluator
from pdvg_service.engine.models.geodesy import Projection
from pdvg_service.engine.trajectory import Flight, fly
from pdvg_service.engine.types import errors
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Path, Trajectory
from pdvg_service.engine.types.results import Evaluation, Verdict, Violation, ViolationKind
from pdvg_service.engine.types.scenario import RoundEarth, Scenario

_SHARE_OF_THRESHOLD = 0.01
"""A risk that moves by more than this is warned of, even if the verdict stands."""
_FLAT = "This answer is for a flat earth."
_REMEDY = "Set scenario.earth to EARTH_MODEL_WGS84 for the answer on the real earth."
_OFFENCES = {
    ViolationKind.DETECTION: "pass the threshold for",
    ViolationKind.NO_FLY_ZONE: "violate the no-fly zone",
    ViolationKind.PLANNING_LIMITS: "violate the planning limits",
}


def warning_for(
    scenario: Scenario,
    plane: Plane | None,
    path: Path,
    flat: Evaluation | Flight,
    control: Control,
) -> str | None:
    """`flat` is the path's evaluation in the plane, or its flight if it has not been evaluated."""
    known = flat if isinstance(flat, Flight) else Verdict(flat.peaks, flat.violations)
    return ProjectionCheck(scenario, plane, control).warning_for(path, known)


class ProjectionCheck:
    """For the paths of one scenario, which share its regions and tables on the round earth."""

    def __init__(self, scenario: Scenario, plane: Plane | None, control: Control) -> None:
        self._scenario, self._plane, self._control = scenario, plane, control
        self._on_the_earth: Evaluator | None = None

    def warning_for(self, path: Path, flat: Verdict | Flight) -> str | None:
        scenario, plane, control = self._scenario, self._plane, self._control
        has_limits = scenario.radars or scenario.no_fly_zones or scenario.planning_limits
        if plane is None or scenario.earth is not None or not has_limits:
            return None
        if isinstance(flat, Flight):
            flat = Evaluator(scenario, control).verdict(flat)
        try:
            true = self._true_verdict(path, RoundEarth(np.array([plane.latitude, plane.longitude])))
        except (errors.RouteNotFlyable, errors.WorkLimitExceeded, errors.NumericalFault) as error:
            self._on_the_earth = None  # The error may have left its tables half built.
            return f"{_FLAT} On WGS 84 the path has none: {error} {_REMEDY}"
        findings = [*_of_the_verdict(flat, true), *_of_the_risk(scenario, flat, true)]
        return " ".join([_FLAT, *findings, _REMEDY]) if findings else None

    def _true_verdict(self, path: Path, earth: RoundEarth) -> Verdict:
        flight = fly(self._scenario.aircraft, _from_true_north(path, earth), self._control, earth)
        if self._on_the_earth is None:
            self._on_the_earth = Evaluator(replace(self._scenario, earth=earth), self._control)
        return self._on_the_earth.verdict(flight)


def _from_true_north(path: Path, earth: RoundEarth) -> Path:
    if not isinstance(path, Trajectory) or path.attitude is None:
        return path
    attitude = path.attitude.copy()
    attitude[:, 2] -= Projection(earth.origin).north_angles(path.position[:, :2])
    return replace(path, attitude=attitude)


def _of_the_verdict(flat: Verdict, true: Verdict) -> list[str]:
    if true.violations and not flat.violations:
        return [f"On WGS 84 the path is not valid, as it would {_offence(true.violations[0])}."]
    if flat.violations and not true.violations:
        return [f"On WGS 84 the path is valid, as it would not {_offence(flat.violations[0])}."]
    return []


def _offence(violation: Violation) -> str:
    return f"{_OFFENCES[violation.kind]} {violation.subject!r} at {violation.start_time:.0f} s"


def _of_the_risk(scenario: Scenario, flat: Verdict, true: Verdict) -> list[str]:
    changes = np.array([b.risk - a.risk for a, b in zip(flat.peaks, true.peaks, strict=True)])
    count = np.count_nonzero(np.abs(changes) > _SHARE_OF_THRESHOLD * scenario.limit.threshold)
    if not count:
        return []
    worst = int(np.abs(changes).argmax())
    moved = (
        f"For {scenario.radars[worst].name!r} the real earth gives {true.peaks[worst].risk:.4g}, "
        f"which moves the peak risk by {changes[worst]:+.2g}."
    )
    return [moved, f"It matters for {count} radars in all."] if count > 1 else [moved]
