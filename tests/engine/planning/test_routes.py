from dataclasses import astuple, replace

import networkx as nx
import numpy as np
import pytest
import shapely
from scipy.optimize import brentq

from benchmarks.fields import make_field
from benchmarks.routes import CLOSE, passes_dense_check, score
from pdvg_service.engine.models.cross_sections.ellipsoid import EllipsoidRcs
from pdvg_service.engine.models.navigation import INDUSTRIAL_IMU, TACTICAL_IMU, Navigation
from pdvg_service.engine.models.radar import radar_table, slant_range
from pdvg_service.engine.planning.corners import MAX_TURN, made_flyable
from pdvg_service.engine.planning.draft import FREE, STOP, Draft
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.trajectory.route import measure_legs
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import PlanningFailed, PlanningReason
from pdvg_service.engine.types.inputs import PlannerMethod, Route
from pdvg_service.engine.types.scenario import Limit, Region, RiskMeasure, Scenario
from tests.engine import plain
from tests.engine.planning.helpers import PDVG, REFINED, SPHERE, planned
from tests.engine.support import AIRCRAFT, DRONE, EXAMPLES, box, example, radar, reference, run


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples(name):
    scenario, stops = example(name)
    published, refined = planned(scenario, stops, PDVG), planned(scenario, stops)
    shortest = reference(name)["length_m"]
    assert refined.evaluation.length <= min(shortest * 1.0005, published.evaluation.length)
    assert published.evaluation.length <= shortest * 1.02
    assert len(refined.waypoints) <= 45
    for found in (published, refined):
        assert found.evaluation.peak.risk <= 0.0999
        assert passes_dense_check(scenario, found.waypoints)
        assert found.candidates[-1].valid
        assert (found.candidates[-1].waypoints == found.waypoints).all()
        assert [polygon.name for polygon in found.radar_polygons] == [
            r.name for r in scenario.radars
        ]
    assert [candidate.valid for candidate in published.candidates].count(True) == 1


def passes_between_the_radars(name, method):
    scenario, stops = example(name)
    gate = shapely.LineString([r.position[:2] for r in scenario.radars])
    return shapely.LineString(planned(scenario, stops, method).waypoints).intersects(gate)


def test_the_published_method_takes_the_corridor_with_the_better_imu_only():
    assert passes_between_the_radars("corridor-tactical", PDVG)
    assert passes_between_the_radars("corridor-tactical", REFINED)
    assert not passes_between_the_radars("corridor-industrial", PDVG)


def test_turns_in_the_outage_open_the_corridor_to_the_industrial_imu_too():
    scenario, stops = example("corridor-industrial")
    found = planned(scenario, stops)
    assert found.evaluation.length < 2750e3
    flight = fly(scenario.aircraft, Route(found.waypoints))
    blind = found.evaluation.time[found.evaluation.gps_denied]
    times = np.arange(np.ceil(blind[0]), blind[-1], 10.0)
    variances = run(scenario, found.waypoints, times=times).pose_covariance[:, [0, 1], [0, 1]]
    expected = plain.covariances(scenario, flight, times)[:, [0, 1], [0, 1]]
    assert variances == pytest.approx(expected, rel=2e-3)


def test_the_corridor_stays_open_to_the_industrial_imu_in_16_waypoints():
    scenario, stops = example("corridor-industrial")
    found = planned(scenario, stops, max_waypoints=16)
    assert len(found.waypoints) <= 16
    assert found.evaluation.length < 2760e3


def test_a_usual_plan_takes_few_iterations():
    """Beyond those of the published method, which it runs too."""
    refined, published = Control(), Control()
    planned(*example("corridor-tactical"), control=refined)
    planned(*example("corridor-tactical"), PDVG, control=published)
    assert 0 < refined.planner_iterations - published.planner_iterations <= 8


@pytest.mark.parametrize("seed", [*range(12), 7204])
def test_generated_fields(seed):
    field = make_field(seed)
    refined, published = score(field, REFINED), score(field, PDVG)
    assert refined.sound
    assert published.sound == published.solved
    assert refined.ratio <= min(CLOSE, published.ratio)


def test_the_route_round_one_radar_is_two_tangents_and_an_arc():
    scenario = Scenario(SPHERE, Navigation(TACTICAL_IMU), (radar(0, 0),), limit=Limit(0.1, 0.0))
    reach = brentq(lambda east: run(scenario, [[0, east]]).peak.pd - 0.1, 4e5, 7e5)
    shortest = 2 * np.sqrt(8e5**2 - reach**2) + 2 * reach * np.arcsin(reach / 8e5)
    assert shortest < planned(scenario, [[0, -8e5], [0, 8e5]]).evaluation.length < shortest * 1.0007


@pytest.mark.parametrize("seed", range(6))
def test_the_route_among_zones_is_that_of_a_plain_visibility_graph(seed):
    rng = np.random.default_rng(seed)
    zones = tuple(
        Region(str(i), rng.uniform(-7e3, 7e3, 2) + rng.uniform(-3e3, 3e3, (3, 2)))
        for i in range(14)
    )
    stops, solid = (
        [(-1.1e4, -1.1e4), (1.1e4, 1.1e4)],
        shapely.union_all([shapely.Polygon(z.vertices) for z in zones]),
    )
    nodes, inside = [*stops, *map(tuple, shapely.get_coordinates(solid))], solid.buffer(-1e-3)
    graph = nx.Graph()
    for i, a in enumerate(nodes):
        lines = shapely.linestrings([[a, b] for b in nodes[i:]])
        for b, line, hit in zip(nodes[i:], lines, shapely.intersects(inside, lines), strict=True):
            if not hit:
                graph.add_edge(a, b, weight=line.length)
    shortest = nx.shortest_path_length(graph, *stops, weight="weight")
    agile = replace(DRONE, max_curvature=0.2, max_curvature_rate=0.1)
    for method in PlannerMethod:
        found = planned(
            Scenario(agile, Navigation(TACTICAL_IMU), no_fly_zones=zones), stops, method
        )
        assert found.evaluation.length == pytest.approx(shortest, rel=2e-4)


@pytest.mark.parametrize("backwards", [False, True])
def test_a_stop_inside_the_initial_polygon_is_left_tail_on(backwards):
    dart = replace(AIRCRAFT, rcs=EllipsoidRcs(0.12, 0.12, 0.25))
    scenario = Scenario(dart, Navigation(TACTICAL_IMU), (radar(0, 0),))
    stops = np.array([[0, 3.6e5], [1.2e6, 5e5]])[:: -1 if backwards else 1]
    with pytest.raises(PlanningFailed) as error:
        planned(scenario, stops, PDVG)
    assert error.value.reason is (
        PlanningReason.GOAL_BLOCKED if backwards else PlanningReason.START_BLOCKED
    )
    assert not run(scenario, stops).valid
    assert passes_dense_check(scenario, planned(scenario, stops).waypoints)


def gate_after(outage):
    """Two radars with a narrow gap between their reaches, behind an outage, inside limits."""
    radars = radar(5.72e5, 0, name="north"), radar(-5.72e5, 0, name="south")
    return Scenario(
        SPHERE,
        Navigation(INDUSTRIAL_IMU),
        radars,
        (outage,),
        planning_limits=box(-9e5, -2e6, 9e5, 2e6, "limits"),
    )


def test_a_short_bend_round_an_outage_opens_a_passage():
    outage = Region("outage", np.array([[-3e4, -3e5], [9e4, -3e5], [9e4, 0], [-9e3, 0]]))
    scenario, stops = gate_after(outage), [[0, -9e5], [0, 9e5]]
    assert not run(scenario, stops).valid
    with pytest.raises(PlanningFailed):
        planned(scenario, stops, PDVG)
    found = planned(scenario, stops)
    assert passes_dense_check(scenario, found.waypoints)
    assert found.evaluation.length < 1.8e6 * 1.002


def test_a_detour_regains_a_fix_where_an_outage_cannot_be_avoided():
    notched = 1e3 * np.array(
        [
            [-900, -110],
            [900, -110],
            [900, 0],
            [-900, 0],
            [-900, -50],
            [-3, -50],
            [-3, -60],
            [-900, -60],
        ]
    )
    scenario, stops = gate_after(Region("outage", notched)), [[0, -9e5], [0, 9e5]]
    assert not run(scenario, stops).valid
    found = planned(scenario, stops)
    assert passes_dense_check(scenario, found.waypoints)
    assert found.evaluation.length < 1.8e6 * 1.01
    assert found.waypoints[:, 0].min() < -3e3


def test_drift_that_closes_the_only_passage_is_named():
    with pytest.raises(PlanningFailed) as error:
        planned(gate_after(box(-1e6, -6e5, 1e6, 1e5, "outage")), [[0, -9e5], [0, 9e5]])
    assert error.value.reason is PlanningReason.NO_ROUTE
    assert {"north", "south", "outage"} <= set(error.value.subjects)


def test_skirting_an_outage_beats_a_wide_berth():
    outage = Region("outage", np.array([[3e5, -6e5], [4.9e5, -3.4e5], [5.9e5, 0], [3e5, 0]]))
    scenario, stops = (
        Scenario(
            SPHERE,
            Navigation(INDUSTRIAL_IMU),
            (radar(0, 0),),
            (outage,),
            planning_limits=box(-1e5, -2e6, 2e6, 2e6),
        ),
        [[2e5, -9e5], [2e5, 9e5]],
    )
    published, refined = planned(scenario, stops, PDVG), planned(scenario, stops)
    no_outage = planned(replace(scenario, gps_denied=()), stops)
    assert not run(scenario, no_outage.waypoints).valid
    assert (
        refined.evaluation.length
        < no_outage.evaluation.length * 1.005
        < published.evaluation.length
    )


@pytest.mark.parametrize("method", PlannerMethod)
@pytest.mark.parametrize(
    "limit",
    [Limit(1e-5), Limit(0.9), Limit(0.1, 3.0, RiskMeasure.QUANTILE)],
    ids=["low", "high", "quantile"],
)
def test_other_limits(method, limit):
    scenario, _ = example("corridor-tactical")
    scenario = replace(scenario, limit=limit, planning_limits=None)
    found = planned(scenario, [[0, -1.5e6], [-5e5, 2.5e6]], method)
    assert passes_dense_check(scenario, found.waypoints)
    assert 0.4 < found.evaluation.peak.risk / limit.threshold <= 0.999


def test_the_iteration_limit_names_the_radars():
    scenario, stops = example("corridor-tactical")
    with pytest.raises(PlanningFailed, match="radar-1") as error:
        planned(scenario, stops, PDVG, max_iterations=1)
    assert error.value.reason is PlanningReason.ITERATION_LIMIT


@pytest.mark.parametrize(
    "options", [{"polygon_vertices": 3}, {"initial_pd": 0.99}, {"initial_rcs": 1e-6}]
)
def test_the_published_method_grows_out_of_poor_initial_polygons(options):
    scenario, stops = example("two-radar")
    scenario = replace(scenario, planning_limits=None)
    assert passes_dense_check(scenario, planned(scenario, stops * 2, PDVG, **options).waypoints)


@pytest.mark.parametrize("seed", range(200))
def test_any_draft_is_made_flyable_with_its_stops_in_order(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 9)
    points = np.cumsum(rng.normal(size=(count, 2)) * 10 ** rng.uniform(1, 3.5, (count, 1)), axis=0)
    roles = np.r_[STOP, rng.choice([FREE, STOP], count - 2), STOP]
    draft = made_flyable(DRONE, Draft(points, roles))
    legs = measure_legs(DRONE, draft.points)
    assert legs.flyable
    assert np.abs(legs.turns).max() <= MAX_TURN
    assert (draft.points[draft.roles == STOP] == points[roles == STOP]).all()


def cluttered(seed):
    """Zones on a grid, so that they share edges and vertices; radars, outages and via points."""
    rng = np.random.default_rng(seed)
    unit = rng.choice([150.0, 400.0, 2000.0])

    def cells(count, name):
        corners = rng.integers(-8, 8, (count, 2))
        return tuple(
            box(*unit * c, *unit * (c + rng.integers(1, 5, 2)), f"{name}-{i}")
            for i, c in enumerate(corners)
        )

    radars = tuple(
        radar(*unit * rng.uniform(-8, 8, 2), 1.4e-21 * (unit * rng.uniform(0.5, 3)) ** 4, sigma=2.0)
        for _ in range(rng.integers(0, 5))
    )
    limits = box(*unit * np.array([-10, -10, 12, 12]), "limits") if seed % 2 else None
    scenario = Scenario(
        DRONE,
        Navigation(INDUSTRIAL_IMU),
        radars,
        cells(rng.integers(0, 3), "outage"),
        Limit(),
        cells(rng.integers(1, 14), "zone"),
        limits,
    )
    vias = rng.integers(-9, 10, (rng.choice([0, 0, 1, 3]), 2)) + rng.choice([0, 0.5])
    return scenario, unit * np.vstack(
        [[-9, rng.integers(-9, 10)], vias, [12, rng.integers(-9, 10)]]
    )


def is_impossible(scenario, stops):
    """Whether the stops are cut off from each other, even for an aircraft that turns on the spot,
    navigates perfectly and always shows a radar its smallest cross section."""
    free = shapely.box(-1e6, -1e6, 1e6, 1e6)
    if scenario.planning_limits:
        free = shapely.Polygon(scenario.planning_limits.vertices)
    obstacles = [shapely.Polygon(zone.vertices) for zone in scenario.no_fly_zones]
    a, b, c = astuple(scenario.aircraft.rcs)
    smallest = np.pi * (a * b * c) ** 2 / max(a, b, c) ** 4
    for site in radar_table(scenario.radars):
        slant = slant_range(site, scenario.limit.threshold, smallest)
        ground = np.sqrt(max(slant**2 - scenario.aircraft.altitude**2, 0.0))
        obstacles.append(shapely.Point(site.position[:2]).buffer(ground))
    parts = shapely.get_parts(free.difference(shapely.union_all(obstacles)))
    return not any(shapely.intersects_xy(part, *stops.T).all() for part in parts)


def check_cluttered(seed):
    scenario, stops = cluttered(seed)
    lengths = []
    for method in (REFINED, PDVG):
        try:
            found = planned(scenario, stops, method)
        except PlanningFailed as error:
            assert error.subjects
            assert method is PDVG or is_impossible(scenario, stops)
            lengths.append(np.inf)
        else:
            assert passes_dense_check(scenario, found.waypoints)
            lengths.append(found.evaluation.length)
    assert lengths[0] <= lengths[1]


@pytest.mark.parametrize("seed", range(20))
def test_clutter_ends_in_a_sound_route_or_a_reason(seed):
    check_cluttered(seed)
