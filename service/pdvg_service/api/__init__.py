"""Between the contract's messages and the engine's types: checks, defaults, limits and geodesy."""

from pdvg_service.api.errors import Refusal
from pdvg_service.api.jobs import Job
from pdvg_service.api.requests import (
    prepare_budget,
    prepare_evaluation,
    prepare_monte_carlo,
    prepare_plan,
    validate_scenario,
)
from pdvg_service.api.routes import prepare_routes

__all__ = [
    "Job",
    "Refusal",
    "prepare_budget",
    "prepare_evaluation",
    "prepare_monte_carlo",
    "prepare_plan",
    "prepare_routes",
    "validate_scenario",
]
