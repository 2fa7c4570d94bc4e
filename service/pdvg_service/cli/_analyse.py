"""`pdvg plan`, `pdvg evaluate`, `pdvg budget` and `pdvg monte-carlo`."""

from typing import Any

import click

import pdvg
from pdvg.files._documents import formats, messages
from pdvg.files._io.input import MIB, read
from pdvg_service.cli import _flags, _job, _outputs, _progress
from pdvg_service.cli._connection import Connection, compute_flags
from pdvg_service.cli._exit import Exit, bad_input
from pdvg_service.cli._flags import Planning, Samples, flag
from pdvg_service.cli._inputs import PathReading, input_path, path_reading
from pdvg_service.cli._outputs import Outputs

_RESPONSE = ".json or .yaml for the response"
_ROUTE = ".geojson, .kml, .gpx, .plan or .waypoints for the route"


@click.command(cls=_flags.Command)
@click.argument("scenario")
@_outputs.flags(f"{_RESPONSE}; .csv, {_ROUTE}")
@_flags.planning
@_flags.samples
@compute_flags
def plan(
    scenario: str, outputs: Outputs, planning: Planning, samples: Samples, connection: Connection
) -> None:
    """Find a short valid route from start to goal.

    SCENARIO is a JSON or YAML file, or - for standard input. Exits with 4 if there is no route.
    """
    with _job.start(scenario, None, connection, outputs, planning) as job:
        outcome = job.fly(samples)
        assert outcome.plan
        job.deliver(outcome, outcome.plan, resample=samples.times_are_chosen)


@click.command(cls=_flags.Command)
@click.argument("scenario")
@click.argument("route")
@path_reading
@_outputs.flags(f"{_RESPONSE}; .csv for the time series; {_ROUTE}")
@_flags.samples
@compute_flags
def evaluate(
    scenario: str,
    route: str,
    reading: PathReading,
    outputs: Outputs,
    samples: Samples,
    connection: Connection,
) -> Exit:
    """Find the risk along a route or a trajectory.

    ROUTE is a saved plan, a mission (.plan or .waypoints), a flight log (CSV, IGC, KML or GPX), or
    a route in GeoJSON, KML, GPX, CSV, JSON or YAML. A mission is held to its own fence too. Exits
    with 3 if the path is invalid.
    """
    with _job.start(scenario, route, connection, outputs, reading=reading) as job:
        outcome = job.fly(samples)
        job.deliver(outcome, outcome.evaluation, resample=samples.times_are_chosen)
    return Exit.OK if outcome.evaluation.valid else Exit.INVALID_PATH


@click.command(cls=_flags.Command)
@click.argument("scenario")
@click.argument("route", required=False)
@flag(
    "--time",
    type=float,
    metavar="SECONDS",
    help="When to take the budget. Default: at the radar's peak risk.",
)
@flag("--radar", metavar="NAME", help="Default: the radar with the highest risk.")
@flag("--series", is_flag=True, help="Add the budget over time. The Samples flags imply it.")
@flag(
    "--true-navigation",
    metavar="FILE",
    help="The sensors as they really are: a Navigation in JSON or YAML. The filter stays tuned "
    "to the scenario's.",
)
@flag(
    "--true-imu",
    type=click.Choice(["industrial", "tactical"], case_sensitive=False),
    help="The same, where only the IMU's grade differs.",
)
@_outputs.flags(f"{_RESPONSE}; .csv for the budget or its series; {_ROUTE}")
@path_reading
@_flags.planning
@_flags.sample_times
@compute_flags
def budget(
    scenario: str,
    route: str | None,
    time: float | None,
    radar: str | None,
    series: bool,
    true_navigation: str | None,
    true_imu: str | None,
    reading: PathReading,
    outputs: Outputs,
    planning: Planning,
    samples: Samples,
    connection: Connection,
) -> None:
    """Split the sigma of P_D among its sources.

    Without a ROUTE, one is planned first.
    """
    if true_navigation is not None and true_imu is not None:
        raise click.UsageError("give --true-navigation or --true-imu, not both")
    truth = None if true_navigation is None else _load_navigation(true_navigation)
    with _job.start(
        scenario,
        route,
        connection,
        outputs,
        planning,
        reading=reading,
        other_input=true_navigation,
        budget=True,
    ) as job:
        if not job.scenario.radars:
            raise bad_input(f"{scenario}: an error budget needs a radar, and there is none")
        if true_imu is not None:
            truth = pdvg.Navigation()
            truth.CopyFrom(job.scenario.navigation)
            truth.imu_grade = pdvg.ImuGrade.Value(f"IMU_GRADE_{true_imu.upper()}")
        options: dict[str, Any] = {"time_s": time, "radar": radar, "true_navigation": truth}
        sampling = samples.message() if series or samples.times_are_chosen else None
        outcome = job.fly()
        outcome.has_true_navigation = truth is not None
        with _progress.status("Taking the budget"):
            outcome.budget = job.client.error_budget(
                job.scenario, outcome.path, series=sampling, **options
            )
        job.deliver(outcome, outcome.budget, **options)


def _load_navigation(file: str) -> pdvg.Navigation:
    source = read(input_path(file), MIB, "a navigation file")
    return messages.build(formats.parse(source), pdvg.Navigation)


@click.command("monte-carlo", cls=_flags.Command)
@click.argument("scenario")
@click.argument("route", required=False)
@flag("--runs", type=_flags.COUNT, metavar="N", help="Default: 500.")
@flag(
    "--seed",
    type=click.IntRange(0, 2**64 - 1),
    default=0,
    metavar="S",
    help="The same seed gives the same result. Default: 0.",
)
@_outputs.flags(f"{_RESPONSE}; .csv for the time series; {_ROUTE}")
@path_reading
@_flags.planning
@_flags.sample_times
@compute_flags
def monte_carlo(
    scenario: str,
    route: str | None,
    runs: int | None,
    seed: int,
    reading: PathReading,
    outputs: Outputs,
    planning: Planning,
    samples: Samples,
    connection: Connection,
) -> None:
    """Check the predicted sigmas by nonlinear simulation.

    Without a ROUTE, one is planned first.
    """
    with _job.start(
        scenario, route, connection, outputs, planning, reading=reading, monte_carlo=True
    ) as job:
        outcome = job.fly()
        with _progress.bar("Simulating") as on_progress:
            outcome.monte_carlo = job.client.run_monte_carlo(
                job.scenario,
                outcome.path,
                runs=runs,
                seed=seed,
                sampling=samples.message(),
                on_progress=on_progress,
            )
        job.deliver(outcome, outcome.monte_carlo)
