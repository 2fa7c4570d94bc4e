"""What is said of an outcome, in the terminal and in the report alike. Names are not escaped."""

from dataclasses import dataclass, field

import pdvg
from pdvg._display import counted, risk_text, sigma_multiple, spare_text
from pdvg_service.cli import _tables
from pdvg_service.cli._outcome import Outcome
from pdvg_service.cli._tables import Table, distance, duration, seconds

_BROKEN = {
    pdvg.ViolationKind.VIOLATION_KIND_DETECTION: "breaks the limit on detection risk",
    pdvg.ViolationKind.VIOLATION_KIND_NO_FLY_ZONE: "enters a no-fly zone",
    pdvg.ViolationKind.VIOLATION_KIND_PLANNING_LIMITS: "leaves the planning limits",
}
_TOO_NEAR = {
    pdvg.ViolationKind.VIOLATION_KIND_NO_FLY_ZONE: "does not keep clear of a no-fly zone",
    pdvg.ViolationKind.VIOLATION_KIND_PLANNING_LIMITS: "does not keep clear of the planning limits",
}
"""In place of those, where the scenario has a clearance."""


@dataclass
class Summary:
    title: str
    verdict: str
    good: bool
    reason: str
    warnings: list[str] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


def summarise(outcome: Outcome) -> Summary:
    """A budget or a simulation takes the place of the path's own tables in the terminal."""
    valid = outcome.evaluation.valid
    summary = Summary(
        outcome.title, "VALID" if valid else "INVALID", valid, reason(outcome), outcome.warnings
    )
    summary.facts = _facts(outcome)
    asked = []
    if budget := outcome.budget:
        sigma = f"P_D {budget.pd:.4g}, sigma {budget.pd_sigma:.4g}"
        summary.facts.append(("Budget", f"{budget.radar} at {seconds(budget.time_s)} s: {sigma}"))
        asked = [_tables.budget(budget)]
    if simulation := outcome.monte_carlo:
        noise = (2 * max(simulation.runs - 1, 1)) ** -0.5
        runs = counted(simulation.runs, "run")
        summary.facts.append(("Simulation", f"{runs}, which give a sigma to about {noise:.1%}"))
        summary.facts += _flight_exceedance(simulation)
        asked = _tables.monte_carlo(simulation, outcome.scenario)
    about_path = [_tables.radars(outcome), _tables.waypoints(outcome)]
    for table in about_path if asked else ():
        table.terminal_rows = 0
    tables = [_tables.violations(outcome.evaluation), *asked, *about_path]
    summary.tables = [table for table in tables if table.rows]
    return summary


def reason(outcome: Outcome) -> str:
    evaluation = outcome.evaluation
    if not evaluation.valid:
        kinds = dict.fromkeys(one.kind for one in evaluation.violations)
        words = _BROKEN | _TOO_NEAR if evaluation.clearance else _BROKEN
        broken = " and ".join(words.get(kind, "breaks a constraint") for kind in kinds)
        return f"The path {broken or 'breaks a constraint'}."
    if evaluation.peak is None:
        return "There are no radars, and the path breaks no constraint."
    return f"The risk stays below the threshold of {outcome.threshold:g} all the way."


def _facts(outcome: Outcome) -> list[tuple[str, str]]:
    evaluation = outcome.evaluation
    facts = [("Length", distance(evaluation.length_m)), ("Time", duration(evaluation.duration_s))]
    facts += (_steady_facts(outcome) | varying_facts(evaluation)).items()
    if peak := evaluation.peak:
        risk = risk_text(peak.risk, outcome.scenario)
        facts += [
            ("Peak risk", f"{risk} from {peak.radar} at {seconds(peak.time_s)} s"),
            ("Limit", f"{_risk_formula(outcome.scenario)} below {outcome.threshold:g}"),
        ]
    if evaluation.clearance:
        place = evaluation.clearance.tightest
        where = f"{place.distance_m:,.0f} m from {place.subject} at {seconds(place.time_s)} s"
        facts.append(("Clearance", f"{where}, {spare_text(place)}"))
    if outcome.fence:
        facts.append(("Fence", f"held to the mission's {counted(len(outcome.fence), 'zone')}"))
    if plan := outcome.plan:
        points = counted(len(plan.route.waypoints), "waypoint")
        facts.append(("Plan", f"{points}, {counted(len(plan.candidates), 'candidate')}"))
    return facts


def _flight_exceedance(simulation: pdvg.MonteCarlo) -> list[tuple[str, str]]:
    share, runs = simulation.flight_exceedance, simulation.runs
    if any(one.exceedance.max(initial=0.0) > share for one in simulation.detections):
        return []  # The server is too old to count it, so its 0 means nothing.
    count = f"{round(share * runs):,} of {counted(runs, 'run')} ({share:.2%})"
    text = f"{count} reached the threshold at some time"
    return [("Whole flight", text)] if simulation.detections else []


def _steady_facts(outcome: Outcome) -> dict[str, str]:
    """Where a path's own altitude or speed is flown, and not the scenario's."""
    path, facts = outcome.path, {}
    if altitudes := path.altitudes_m if isinstance(path, pdvg.Route) else path.altitude_m:
        facts["Altitude"] = f"{altitudes[0]:z,.0f} m"
    if isinstance(path, pdvg.Route) and len(set(path.speeds_mps)) == 1:
        facts["Airspeed"] = f"{path.speeds_mps[0]:,.1f} m/s"
    return facts


def varying_facts(evaluation: pdvg.Evaluation) -> dict[str, str]:
    """The ranges of the samples' altitude and ground speed, for those of the two that vary."""
    facts, states = {}, evaluation.trajectory
    for name, values, digits, unit in (
        ("Altitude", states.altitude_m, 0, "m"),
        ("Ground speed", states.ground_speed_mps, 1, "m/s"),
    ):
        if len(values) and values.max() - values.min() >= 10**-digits:
            facts[name] = f"{values.min():z,.{digits}f} to {values.max():z,.{digits}f} {unit}"
    return facts


def _risk_formula(scenario: pdvg.Scenario) -> str:
    if scenario.limit.measure == pdvg.RiskMeasure.RISK_MEASURE_QUANTILE:
        return f"P_D at +{sigma_multiple(scenario):g} sigma of log SNR"
    if scenario.limit.measure == pdvg.RiskMeasure.RISK_MEASURE_NONLINEAR:
        return f"nonlinear P_D at {sigma_multiple(scenario):g} sigma"
    return f"P_D + {sigma_multiple(scenario):g} sigma"
