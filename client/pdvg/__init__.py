"""The PDVG SDK: clients, results, errors, files and plots.

Requests are made of the contract's own protobuf messages, which are all named here.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from pdvg.errors import (
    AuthenticationError,
    DeadlineExceededError,
    FieldError,
    FileError,
    FileWarning,
    InvalidRequestError,
    LimitExceededError,
    OutdatedServerError,
    OverloadedError,
    PdvgError,
    PlanningError,
    RouteNotFlyableError,
    UnavailableError,
)
from pdvg.v1.budget_pb2 import ErrorSource
from pdvg.v1.evaluation_pb2 import Peak, TightestPlace, Violation, ViolationKind, WarningKind
from pdvg.v1.geometry_pb2 import Circle, Point, Region, Ring
from pdvg.v1.navigation_pb2 import (
    Altimeter,
    Gps,
    HeadingSensor,
    Imu,
    ImuGrade,
    InitialUncertainty,
    Navigation,
    VelocitySensor,
)
from pdvg.v1.planner_service_pb2 import Candidate, PlannerMethod, PlannerOptions, RouteVerdict
from pdvg.v1.scenario_pb2 import (
    Aircraft,
    Clearance,
    CrossSection,
    DetectionLimit,
    DetectionRange,
    EarthModel,
    FixArea,
    Radar,
    RadarHorizon,
    RiskMeasure,
    Scenario,
    Tracking,
    Wind,
)
from pdvg.v1.trajectory_pb2 import Route, Sampling, Trajectory

__version__ = "0.1.0"

__all__ = [
    "Aircraft",
    "Altimeter",
    "AsyncClient",
    "AuthenticationError",
    "Budget",
    "Candidate",
    "Circle",
    "Clearance",
    "Client",
    "CrossSection",
    "DeadlineExceededError",
    "DetectionLimit",
    "DetectionRange",
    "Draft",
    "EarthModel",
    "ErrorSource",
    "Evaluation",
    "FieldError",
    "FileError",
    "FileWarning",
    "FixArea",
    "Flight",
    "Gps",
    "HeadingSensor",
    "Imu",
    "ImuGrade",
    "InitialUncertainty",
    "InvalidRequestError",
    "LimitExceededError",
    "MonteCarlo",
    "Navigation",
    "OutdatedServerError",
    "OverloadedError",
    "PdvgError",
    "Peak",
    "Plan",
    "PlannerMethod",
    "PlannerOptions",
    "PlanningError",
    "Point",
    "Radar",
    "RadarHorizon",
    "Region",
    "Replan",
    "Ring",
    "RiskMeasure",
    "Route",
    "RouteNotFlyableError",
    "RouteVerdict",
    "Sampling",
    "Scenario",
    "TightestPlace",
    "Tls",
    "Tracking",
    "Trajectory",
    "UnavailableError",
    "VelocitySensor",
    "Violation",
    "ViolationKind",
    "WarningKind",
    "Wind",
    "example_names",
    "init_scenario",
    "load_example",
    "load_flight",
    "load_path",
    "load_result",
    "load_scenario",
    "save_csv",
    "save_result",
    "save_route",
    "save_scenario",
]

if _TYPE_CHECKING:
    from pdvg import files as files
    from pdvg import plot as plot
    from pdvg._async_client import AsyncClient
    from pdvg._channel import Tls
    from pdvg._client import Client
    from pdvg.files import (
        Draft,
        Flight,
        example_names,
        init_scenario,
        load_example,
        load_flight,
        load_path,
        load_result,
        load_scenario,
        save_csv,
        save_result,
        save_route,
        save_scenario,
    )
    from pdvg.results import Budget, Evaluation, MonteCarlo, Plan, Replan
else:
    # Whatever needs gRPC, NumPy or a format's library loads on first use.
    _HOMES = {
        "AsyncClient": "_async_client",
        "Client": "_client",
        "Tls": "_channel",
        **dict.fromkeys(("Budget", "Evaluation", "MonteCarlo", "Plan", "Replan"), "results"),
        **dict.fromkeys(("Draft", "Flight"), "files"),
        **{name: "files" for name in __all__ if name.islower()},
    }

    def __getattr__(name: str) -> object:
        if name in ("files", "plot", "results"):
            return _import_module(f"pdvg.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'pdvg' has no attribute {name!r}")
        value = globals()[name] = getattr(_import_module(f"pdvg.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
