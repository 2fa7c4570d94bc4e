"""The steps that plan, evaluate, budget and monte-carlo share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import click

import pdvg
from pdvg._display import printable, risk_text
from pdvg.files._io.input import extension_of
from pdvg.files._io.output import check_writable
from pdvg.files._paths.api import check_route_output
from pdvg.files._results import result_json
from pdvg_service.cli import _progress
from pdvg_service.cli._connection import Calls, Connection
from pdvg_service.cli._exit import bad_input
from pdvg_service.cli._flags import Planning, Samples
from pdvg_service.cli._inputs import PathReading, input_path, load_scenario, noting_file_warnings
from pdvg_service.cli._outcome import Outcome, Path, title_of
from pdvg_service.cli._outputs import Outputs

_RESPONSE_EXTENSIONS = (".json", ".yaml", ".yml")


@dataclass(frozen=True)
class Job:
    client: "pdvg.Client"
    title: str
    scenario: pdvg.Scenario
    path: Path | None
    planning: Planning
    outputs: Outputs
    file_warnings: list[str]
    fence: tuple[str, ...]

    def fly(self, samples: Samples | None = None) -> Outcome:
        """Evaluates the path that was given, or else plans one."""
        sampling = samples.message() if samples else None
        if self.path is None:
            return plan(self.client, self.title, self.scenario, self.planning, sampling)
        with _progress.status("Evaluating"):
            evaluation = self.client.evaluate_path(self.scenario, self.path, sampling=sampling)
        return Outcome(self.title, self.scenario, self.path, evaluation)

    def deliver(
        self,
        outcome: Outcome,
        result: "pdvg.Plan | pdvg.Evaluation | pdvg.Budget | pdvg.MonteCarlo",
        *,
        resample: bool = False,
        **budget_options: Any,
    ) -> None:
        """With `resample`, the outcome's own samples are not those to plot."""
        from pdvg_service.cli._summary import summarise

        outcome.file_warnings, outcome.fence = self.file_warnings, self.fence

        def save(path: str) -> None:
            if extension_of(path) in _RESPONSE_EXTENSIONS:
                pdvg.save_result(result, path)
            elif extension_of(path) == ".csv" and not isinstance(result, pdvg.Plan):
                series = isinstance(result, pdvg.Budget) and len(result.series_time_s) > 0
                pdvg.save_csv(result, path, series=series)
            else:
                assert isinstance(outcome.path, pdvg.Route)
                pdvg.save_route(outcome.plan or outcome.path, path, self.scenario)

        def report() -> str:
            with _progress.status("Drawing the report"):
                from pdvg_service.cli import _report

                section = _report.section(
                    self.client, outcome, resample=resample, budget_options=budget_options
                )
                return _report.page([section])

        json = cache(lambda: result_json(result))
        self.outputs.deliver(summarise(outcome), json=json, save=save, report=report)


@contextmanager
def start(
    scenario_file: str,
    route_file: str | None,
    connection: Connection,
    outputs: Outputs,
    planning: Planning | None = None,
    *,
    reading: PathReading | None = None,
    other_input: str | None = None,
    budget: bool = False,
    monte_carlo: bool = False,
) -> Iterator[Job]:
    """Reads the inputs, checks the outputs and connects, in that order."""
    planning, reading = planning or Planning(), reading or PathReading()
    if route_file is None and reading != PathReading():
        raise click.UsageError("the flags for reading a route have no use without a ROUTE")
    if route_file is not None and planning != Planning():
        raise click.UsageError("the planner's flags have no use when a ROUTE is given")
    files = [file for file in (scenario_file, route_file, other_input) if file is not None]
    if files.count("-") > 1:
        raise click.UsageError("only one file can be read from standard input")
    with noting_file_warnings() as file_warnings:
        loaded = load_scenario(scenario_file)
        flight = None if route_file is None else reading.load(route_file, loaded.scenario)
    scenario, path = (flight.scenario, flight.path) if flight else (loaded.scenario, None)
    outputs.check(
        [*map(input_path, files), *connection.files],
        lambda file: _check_output(file, scenario, path),
    )
    title, fence = title_of(scenario, scenario_file), flight.fence if flight else ()
    calls = Calls(path is None, budget or outputs.report is not None, monte_carlo)
    try:
        with connection.open([scenario], calls) as client:
            yield Job(client, title, scenario, path, planning, outputs, file_warnings, fence)
    except pdvg.InvalidRequestError as error:
        raise loaded.locate(flight.locate(error) if flight else error) from None


def _check_output(file: str, scenario: pdvg.Scenario, path: Path | None) -> None:
    if extension_of(file) in (*_RESPONSE_EXTENSIONS, ".csv"):
        check_writable(file)
    elif extension_of(file) in (".html", ".htm"):
        raise bad_input(f"{file}: a page is written by --report, not by --output")
    elif isinstance(path, pdvg.Trajectory):
        raise bad_input(f"{file}: a trajectory has no waypoints to write; use .json or .csv")
    else:
        check_route_output(file, scenario)


def plan(
    client: "pdvg.Client",
    title: str,
    scenario: pdvg.Scenario,
    planning: Planning,
    sampling: pdvg.Sampling | None = None,
) -> Outcome:
    if _progress.is_live():
        result = _plan_in_view(client, title, scenario, planning.message(), sampling)
    else:
        result = client.plan_path(scenario, options=planning.message(), sampling=sampling)
    return Outcome(title, scenario, result.route, result.evaluation, plan=result)


def _plan_in_view(
    client: "pdvg.Client",
    title: str,
    scenario: pdvg.Scenario,
    options: pdvg.PlannerOptions,
    sampling: pdvg.Sampling | None,
) -> "pdvg.Plan":
    from pdvg_service.cli._tables import distance

    doing = f"Planning {printable(title, 24)}"
    best: float | None = None
    with _progress.status(doing) as say:
        events = client.stream_plan_path(scenario, options=options, sampling=sampling)
        for count, event in enumerate(events, 1):
            if isinstance(event, pdvg.Plan):
                result = event
                continue
            if event.valid:
                best = min(event.length_m, best or event.length_m)
            if best is None:
                state = f"{distance(event.length_m)}, risk {risk_text(event.peak_risk, scenario)}"
            else:
                state = f"best valid {distance(best)}"
            say(f"{doing}: candidate {count}, {state}")
    return result
