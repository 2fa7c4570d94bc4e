"""Checks each kind of request in full, and makes a job of it. No engine work is done here."""

import math
from dataclasses import replace

import grpc

from pdvg.v1 import planner_service_pb2 as pb
from pdvg.v1 import scenario_pb2
from pdvg_service.api import counts, limits, ranges, sampling
from pdvg_service.api.errors import Refusal
from pdvg_service.api.jobs import BudgetJob, EvaluationJob, MonteCarloJob, PlanJob
from pdvg_service.api.navigation import read_true_navigation
from pdvg_service.api.paths import Extent, PathRequest, extent_of_legs, read_path
from pdvg_service.api.problems import Problems
from pdvg_service.api.scenarios import ReadScenario, read_scenario
from pdvg_service.engine.models.detector import noise_only_pd
from pdvg_service.engine.types.inputs import Path, PlannerMethod, PlanningTask, Route
from pdvg_service.engine.types.scenario import Radar, Scenario

_METHODS: dict[int, PlannerMethod] = {
    pb.PLANNER_METHOD_UNSPECIFIED: PlannerMethod.REFINED,
    pb.PLANNER_METHOD_PDVG: PlannerMethod.PDVG,
    pb.PLANNER_METHOD_REFINED: PlannerMethod.REFINED,
}
_DEFAULT_RUNS = 500


def validate_scenario(scenario: scenario_pb2.Scenario) -> None:
    """Raises Refusal for a bad scenario. It need not have a start and a goal."""
    problems = Problems()
    counts.count_scenario(problems, scenario, "scenario")
    problems.refuse_if_any()
    read = read_scenario(problems, scenario, "scenario")
    if not read.coordinates.is_placeless:
        read.on_its_earth()
    problems.refuse_if_any()


def prepare_plan(request: pb.PlanPathRequest, *, prefix: str = "") -> PlanJob:
    """`prefix` is the path of the request, where it is part of another: "request"."""
    prefix = f"{prefix.rstrip('.')}." if prefix else ""
    problems = Problems()
    counts.count_scenario(problems, request.scenario, f"{prefix}scenario")
    counts.count_sampling(problems, request.sampling, f"{prefix}sampling")
    problems.refuse_if_any()

    read = read_scenario(
        problems, request.scenario, f"{prefix}scenario", planning=True
    ).on_its_earth()
    scenario, plane = read.scenario, read.coordinates.plane
    task = _read_task(problems, request.options, f"{prefix}options", read)
    extent = extent_of_legs(
        problems, f"{prefix}scenario.goal", Route(read.stops), scenario.aircraft
    )
    samples = sampling.read_sampling(
        problems,
        request.sampling,
        f"{prefix}sampling",
        replace(extent, may_be_longer=True),
        sampling.evaluation_footprint(scenario, plane, request.sampling, task),
    )
    problems.refuse_if_any()
    _refuse_threshold_under_floor(scenario, f"{prefix}scenario.limit.threshold")
    return PlanJob(scenario, plane, samples, f"{prefix}scenario", task)


def prepare_evaluation(request: pb.EvaluatePathRequest) -> EvaluationJob:
    problems = Problems()
    counts.count_sampling(problems, request.sampling, "sampling")
    read, path, extent = _read_flight(problems, request)
    scenario, plane = read.scenario, read.coordinates.plane
    footprint = sampling.evaluation_footprint(scenario, plane, request.sampling)
    samples = sampling.read_sampling(problems, request.sampling, "sampling", extent, footprint)
    problems.refuse_if_any()
    return EvaluationJob(scenario, plane, samples, _path_field(request), path)


def prepare_budget(request: pb.ErrorBudgetRequest) -> BudgetJob:
    problems = Problems()
    counts.count_sampling(problems, request.series, "series")
    counts.count_name(problems, "radar", request.radar)
    read, path, extent = _read_flight(problems, request)
    scenario = read.scenario
    time = true_navigation = None
    if request.HasField("time_s"):
        time = problems.plain(request, "", "time_s", ranges.TIME)
        extent.check_time(problems, "time_s", time)
    radar = _find_radar(problems, scenario, request.radar)
    footprint = sampling.budget_footprint()
    samples = sampling.read_sampling(problems, request.series, "series", extent, footprint)
    if request.HasField("true_navigation"):
        true_navigation = read_true_navigation(
            problems, request.true_navigation, "true_navigation", scenario.navigation
        )
    problems.refuse_if_any()
    return BudgetJob(
        scenario,
        read.coordinates.plane,
        samples,
        _path_field(request),
        path,
        time=time,
        radar=radar,
        with_series=request.HasField("series"),
        true_navigation=true_navigation,
    )


def prepare_monte_carlo(request: pb.RunMonteCarloRequest, *, threads: int) -> MonteCarloJob:
    problems = Problems()
    counts.count_sampling(problems, request.sampling, "sampling")
    read, path, extent = _read_flight(problems, request)
    scenario = read.scenario
    footprint = sampling.monte_carlo_footprint(scenario)
    samples = sampling.read_sampling(problems, request.sampling, "sampling", extent, footprint)
    runs = request.runs if request.HasField("runs") else _DEFAULT_RUNS
    problems.count("runs", runs, 2, limits.MAX_RUNS, "runs")
    problems.refuse_if_any()

    count = samples.count_over(extent)
    navigation = scenario.navigation
    everywhere = set(navigation.sensors) - set(navigation.local_sensors)
    step = min([1.0, *(sensor.period for sensor in everywhere)])
    steps = max(math.ceil(extent.duration / step), extent.points, count)
    problems.at_most("runs", runs * steps, limits.MAX_RUN_STEPS, f"steps, at {steps:,} a run")
    detections = runs * len(scenario.radars) * count
    problems.at_most("runs", detections, limits.MAX_RUN_DETECTIONS, "runs x radars x samples")
    problems.refuse_if_any()
    return MonteCarloJob(
        scenario,
        read.coordinates.plane,
        samples,
        _path_field(request),
        path,
        runs=runs,
        seed=request.seed,
        threads=threads,
    )


def _read_flight(problems: Problems, request: PathRequest) -> tuple[ReadScenario, Path, Extent]:
    counts.count_scenario(problems, request.scenario, "scenario")
    counts.count_path(problems, request)
    problems.refuse_if_any()
    read = read_scenario(problems, request.scenario, "scenario")
    path, extent = read_path(problems, request, read)
    if read.earth.is_round and isinstance(path, Route):  # At altitude, it is longer than its track.
        extent = replace(extent, may_be_longer=True)
    return read.on_its_earth(), path, extent


def _path_field(request: PathRequest) -> str:
    return "trajectory" if request.HasField("trajectory") else "route"


def _find_radar(problems: Problems, scenario: Scenario, name: str) -> int | None:
    names = [radar.name for radar in scenario.radars]
    if not names:
        problems.add("scenario.radars", "a budget needs at least one radar")
    if name in names:
        return names.index(name)
    if name:
        known = ", ".join(map(repr, names[:5])) + (", ..." if len(names) > 5 else "")
        problems.add("radar", f"the scenario has no radar {name!r}; it has {known or 'none'}")
    return None


def _read_task(
    problems: Problems, options: pb.PlannerOptions, path: str, read: ReadScenario
) -> PlanningTask:
    radars = read.scenario.radars
    vertices, iterations = PlanningTask.polygon_vertices, PlanningTask.max_iterations
    if options.HasField("polygon_vertices"):
        where, vertices = f"{path}.polygon_vertices", options.polygon_vertices
        problems.count(where, vertices, 3, limits.MAX_POLYGON_VERTICES, "vertices")
        if vertices <= limits.MAX_POLYGON_VERTICES:
            limit = limits.MAX_RADAR_POLYGON_VERTICES
            problems.at_most(where, vertices * len(radars), limit, "vertices over all radars")
    if options.HasField("max_iterations"):
        iterations = problems.count(
            f"{path}.max_iterations", options.max_iterations, 1, limits.MAX_ITERATIONS, "iterations"
        )
    initial_pd = problems.optional(options, path, "initial_pd", ranges.PROBABILITY, None)
    if initial_pd is not None and (always := _always_detecting(radars, initial_pd)):
        problems.add(f"{path}.initial_pd", f"must be above {_describe_floor(always)}")
    return PlanningTask(
        read.stops,
        problems.choice(f"{path}.method", options.method, _METHODS),
        vertices,
        initial_pd,
        problems.optional(options, path, "initial_rcs_m2", ranges.RCS, None),
        iterations,
        limits.MAX_FLIGHT_S,
        _read_max_waypoints(problems, options, path, read),
        problems.plain(options, path, "waypoint_tolerance_m", ranges.WAYPOINT_TOLERANCE),
        read.start_course,
        read.goal_course,
    )


def _read_max_waypoints(
    problems: Problems, options: pb.PlannerOptions, path: str, read: ReadScenario
) -> int | None:
    if not options.HasField("max_waypoints"):
        return None
    stops = max(1 + int((read.stops[1:] != read.stops[:-1]).any(axis=1).sum()), 2)
    if options.max_waypoints < stops:
        problems.add(
            f"{path}.max_waypoints",
            f"must be at least {stops}, for the start, the goal and any via points, "
            f"not {options.max_waypoints}",
        )
    return options.max_waypoints


def _refuse_threshold_under_floor(scenario: Scenario, path: str) -> None:
    """No place is valid then, however far away. An evaluation just reports the violation."""
    threshold = scenario.limit.threshold
    if always := _always_detecting(scenario.radars, threshold):
        problem = f"must be above {_describe_floor(always)}"
        raise Refusal(
            grpc.StatusCode.FAILED_PRECONDITION,
            "START_BLOCKED",
            f"No place is under the threshold of {threshold:g}: it {problem}.",
            [(path, problem)],
            [radar.name for radar in always],
        )


def _always_detecting(radars: tuple[Radar, ...], pd: float) -> list[Radar]:
    return [radar for radar in radars if noise_only_pd(radar.false_alarm_probability) >= pd]


def _describe_floor(radars: list[Radar]) -> str:
    worst = max(radars, key=lambda radar: radar.false_alarm_probability)
    floor = noise_only_pd(worst.false_alarm_probability)
    return (
        f"{floor:.3g}, the P_D that the false_alarm_probability of {worst.name!r} gives "
        "at any range"
    )
