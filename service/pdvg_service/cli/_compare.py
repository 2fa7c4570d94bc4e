"""`pdvg compare`."""

import json
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import click

import pdvg
from pdvg._display import risk_text, source_name
from pdvg.files._io.input import extension_of
from pdvg.files._io.output import check_writable, write_atomically
from pdvg.files._results import result_json
from pdvg_service.cli import _flags, _job, _outputs, _progress
from pdvg_service.cli._connection import Calls, Connection, compute_flags
from pdvg_service.cli._exit import Exit, bad_input, explain
from pdvg_service.cli._flags import Planning
from pdvg_service.cli._inputs import input_path, load_scenario
from pdvg_service.cli._outcome import Outcome, title_of
from pdvg_service.cli._outputs import Outputs

if TYPE_CHECKING:
    from pdvg_service.cli._summary import Summary

_MOST_IN_COLUMNS = 3
_HEADER = ["scenario", "length", "over shortest", "time", "peak risk", "leading error source"]


@dataclass
class _Entry:
    file: str
    title: str
    scenario: pdvg.Scenario
    outcome: Outcome | None = None
    error: pdvg.PdvgError | None = None
    """With an outcome too, it is the budget that failed."""


@click.command(cls=_flags.Command)
@click.argument("files", metavar="SCENARIO SCENARIO...", nargs=-1, required=True)
@_outputs.flags(".json for the plans and their budgets")
@_flags.planning
@compute_flags
def compare(
    files: tuple[str, ...], outputs: Outputs, planning: Planning, connection: Connection
) -> Exit:
    """Plan several scenarios and set them side by side.

    The leading error source is that of the budget at the peak risk. If a scenario has no route,
    the others are still shown, and the exit code is 4.
    """
    if len(files) < 2:
        raise click.UsageError("name at least two scenarios")
    entries = _load(files)
    outputs.check([*map(input_path, files), *connection.files], _check_output)
    with connection.open(
        [entry.scenario for entry in entries], Calls(plan=True, budget=True)
    ) as client:
        for entry in entries:
            _compute(client, entry, planning, is_first=entry is entries[0])
        summary = _summarise(entries)
        as_json = cache(
            lambda: json.dumps({"scenarios": list(map(_json, entries))}, indent=2) + "\n"
        )

        def report() -> str:
            with _progress.status("Drawing the report"):
                from pdvg_service.cli import _report

                outcomes = [entry.outcome for entry in entries if entry.outcome]
                sections = [_report.section(client, one, small_map=True) for one in outcomes]
                return _report.page(sections, summary)

        outputs.deliver(
            summary,
            json=as_json,
            save=lambda path: write_atomically(path, as_json().encode()),
            report=report,
        )
    codes = [explain(entry.error).code for entry in entries if entry.error]
    return min(codes, key=lambda code: code == Exit.NO_ROUTE, default=Exit.OK)


def _load(files: tuple[str, ...]) -> list[_Entry]:
    """Scenarios that share a name, as edited copies do, go by their files' names."""
    scenarios = [load_scenario(file).scenario for file in files]
    names = [scenario.name for scenario in scenarios]
    return [
        _Entry(
            file, title_of(scenario, file) if names.count(scenario.name) == 1 else file, scenario
        )
        for file, scenario in zip(files, scenarios, strict=True)
    ]


def _check_output(file: str) -> None:
    if extension_of(file) != ".json":
        raise bad_input(f"{file}: a comparison is written as .json, or by --report as .html")
    check_writable(file)


def _compute(client: "pdvg.Client", entry: _Entry, planning: Planning, *, is_first: bool) -> None:
    try:
        entry.outcome = _job.plan(client, entry.title, entry.scenario, planning)
        if entry.scenario.radars:
            entry.outcome.budget = client.error_budget(entry.scenario, entry.outcome.path)
    except pdvg.PdvgError as error:
        no_server = isinstance(error, pdvg.UnavailableError | pdvg.AuthenticationError)
        if no_server and is_first and entry.outcome is None:
            raise
        entry.error = error


def _summarise(entries: list[_Entry]) -> "Summary":
    from pdvg_service.cli._summary import Summary
    from pdvg_service.cli._tables import Table, distance

    planned = [entry.outcome for entry in entries if entry.outcome]
    best = min(planned, key=lambda outcome: outcome.evaluation.length_m, default=None)
    shortest = best.evaluation.length_m if best else 0.0
    reason = f"The shortest is {best.title}, at {distance(shortest)}." if best else ""
    warnings = []
    for entry in entries:
        if entry.error:
            lines = (line.strip() for line in explain(entry.error).lines)
            warnings.append(f"{entry.title}: {'; '.join(lines)}")
        if entry.outcome:
            warnings += [f"{entry.title}: {text}" for text in entry.outcome.warnings]
    grid = [_HEADER, *(_row(entry, shortest) for entry in entries)]
    if len(entries) <= _MOST_IN_COLUMNS:
        grid = [list(column) for column in zip(*grid, strict=True)]
    return Summary(
        "comparison",
        f"{len(planned)} OF {len(entries)} VALID",
        len(planned) == len(entries),
        reason or "No scenario could be planned.",
        warnings,
        tables=[Table("Side by side", grid[0], grid[1:], terminal_rows=len(grid))],
    )


def _row(entry: _Entry, shortest: float) -> list[str]:
    from pdvg_service.cli._tables import distance, duration

    if entry.outcome is None:
        why = "no route" if isinstance(entry.error, pdvg.PlanningError) else "failed"
        return [entry.title, why, "-", "-", "-", "-"]
    evaluation, budget = entry.outcome.evaluation, entry.outcome.budget
    extra = evaluation.length_m - shortest
    share = f" ({extra / shortest:.1%})" if extra < shortest else ""
    leading = "-"
    if budget and budget.pd_sigma > 0:
        first = budget.contributions[0]
        leading = f"{source_name(first.source)} ({first.variance_fraction:.0%})"
    return [
        entry.title,
        distance(evaluation.length_m),
        f"+{distance(extra)}{share}" if extra else "-",
        duration(evaluation.duration_s),
        risk_text(evaluation.peak.risk, entry.scenario) if evaluation.peak else "-",
        leading,
    ]


def _json(entry: _Entry) -> dict[str, Any]:
    record: dict[str, Any] = {"file": entry.file, "name": entry.scenario.name}
    if outcome := entry.outcome:
        results = {"plan": outcome.plan, "error_budget": outcome.budget}
        record |= {key: json.loads(result_json(one)) for key, one in results.items() if one}
    if error := entry.error:
        record["error"] = {
            "reason": error.reason,
            "message": str(error),
            "subjects": error.subjects,
            "fields": [field._asdict() for field in error.fields],
        }
    return record
