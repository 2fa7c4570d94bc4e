"""What the engine answers. `n` counts samples and `r` radars, in the scenario's order."""

from dataclasses import dataclass
from enum import Enum

from pdvg_service.engine.types.arrays import Bools, Floats
from pdvg_service.engine.types.scenario import Region


@dataclass(frozen=True, eq=False)
class Peak:
    radar: int
    time: float
    position: Floats
    """(3,)"""
    pd: float
    pd_sigma: float
    risk: float


class ViolationKind(Enum):
    DETECTION = 1
    NO_FLY_ZONE = 2
    PLANNING_LIMITS = 3


@dataclass(frozen=True)
class Violation:
    kind: ViolationKind
    subject: str
    start_time: float
    end_time: float


@dataclass(frozen=True, eq=False)
class TightestPlace:
    """Where a path has least to spare over the clearance that it needs, or falls furthest short."""

    subject: str
    time: float
    position: Floats
    """(3,)"""
    distance: float
    required: float


@dataclass(frozen=True, eq=False)
class ClearanceSeries:
    distance: Floats
    """(n,) to the boundary from which the path has least to spare, as is `required`."""
    required: Floats
    tightest: TightestPlace


@dataclass(frozen=True, eq=False)
class Verdict:
    """The part of an evaluation that needs no samples. A valid path has no violations."""

    peaks: tuple[Peak, ...]
    """One per radar."""
    violations: tuple[Violation, ...]


@dataclass(frozen=True, eq=False)
class Evaluation:
    valid: bool
    length: float
    duration: float
    peak: Peak | None
    peaks: tuple[Peak, ...]
    """One per radar."""
    violations: tuple[Violation, ...]
    linearisation_warnings: tuple[str, ...]
    time: Floats
    """(n,)"""
    pose: Floats
    """(n, 6)"""
    velocity: Floats
    """(n, 3) over the ground."""
    pose_covariance: Floats
    """(n, 6, 6)"""
    gps_denied: Bools
    """(n,)"""
    pd: Floats
    """(r, n), as are pd_sigma, risk and rcs."""
    pd_sigma: Floats
    risk: Floats
    rcs: Floats
    specific_force: Floats | None
    """(n, 3) in the body frame, as is angular_rate."""
    angular_rate: Floats | None
    error_state: Floats | None
    """(n, s, s) for the s error states."""
    state_names: tuple[str, ...] = ()
    clearance: ClearanceSeries | None = None
    clearance_warnings: tuple[str, ...] = ()
    places: Floats | None = None
    """(n, 2) latitude and longitude in degrees, on the round earth."""


@dataclass(frozen=True, eq=False)
class Budget:
    radar: int
    time: float
    position: Floats
    """(3,) of the aircraft at `time`."""
    pd: float
    sources: tuple[str, ...]
    """The s sources of error, named as in the contract's ErrorSource, without its prefix."""
    contributions: Floats
    """(s,) the sigma of P_D from each source alone."""
    series_time: Floats | None
    """(n,)"""
    series: Floats | None
    """(s, n)"""
    linearisation_warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Candidate:
    waypoints: Floats
    length: float
    valid: bool
    peak_risk: float


@dataclass(frozen=True, eq=False)
class Plan:
    waypoints: Floats
    evaluation: Evaluation
    candidates: tuple[Candidate, ...]
    radar_polygons: tuple[Region, ...]


@dataclass(frozen=True, eq=False)
class MonteCarloResult:
    runs: int
    time: Floats
    """(n,)"""
    pose_sigma: Floats
    """(n, 6), as is predicted_pose_sigma."""
    predicted_pose_sigma: Floats
    pd_mean: Floats
    """(r, n), as are the arrays below."""
    pd_sigma: Floats
    predicted_pd: Floats
    predicted_pd_sigma: Floats
    exceedance: Floats
    """The share of runs whose P_D is at or over the threshold."""
    linear_risk_exceedance: Floats
    """The share of runs whose P_D is over the predicted linear risk."""
    quantile_risk_exceedance: Floats
    flight_exceedance: float
    """The share of runs whose P_D reached the threshold, for any radar at any step."""
    simulated_until: float | None
    """The time of the last sample, if the rest of the flight was too much work to simulate."""
    linearisation_warnings: tuple[str, ...]
