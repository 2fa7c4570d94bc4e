"""The search for the clearance, against dense samples that shapely measures."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.ndimage import minimum_filter1d

from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Route, Sampling
from pdvg_service.engine.types.scenario import Circle, Clearance, Region, Wind
from tests.engine.support import box, random_flight, run

ROUND = np.exp(2j * np.pi * np.arange(180) / 180).view(float).reshape(-1, 2)
STEP = 0.05


def random_field(seed):
    """A drifting zigzag among a spiky zone, a circle with a hole, and crooked limits."""
    scenario, waypoints = random_flight(seed)
    rng = np.random.default_rng(seed)
    line = shapely.linestrings(waypoints)
    beside = shapely.get_coordinates(
        line.buffer(170).exterior.interpolate(rng.random(2), normalized=True)
    )
    star = beside[0] + ROUND[::15] * rng.uniform(20, 160, (12, 1))
    hole = beside[1] + 60 * ROUND[::60]
    circle = Region("circle", np.empty((0, 2)), Circle(beside[1], rng.uniform(90, 160)), (hole,))
    band = np.array(line.buffer(rng.uniform(70, 400), 2).exterior.coords)
    limits = Region("limits", band + rng.uniform(-10, 10, 2))
    scenario = replace(
        scenario,
        radars=(),
        no_fly_zones=(Region("star", star), circle),
        planning_limits=limits,
        clearance=Clearance(rng.choice([0.0, 30.0]), rng.choice([3.0, 20.0])),
    )
    walls = {
        "star": shapely.linearrings(star),
        "circle": circle.circle,
        "limits": shapely.linearrings(limits.vertices),
    }
    return scenario, waypoints, walls


def needed(clearance, covariances, ways):
    variances = np.einsum("n...i,nik,n...k->n...", ways, covariances, ways)
    return clearance.margin + clearance.sigma_multiple * np.sqrt(np.maximum(variances, 0))


def slack_toward_nearest(clearance, points, covariances, wall):
    if isinstance(wall, Circle):
        offsets = wall.centre - points
        offsets *= 1 - wall.radius / np.linalg.norm(offsets, axis=1, keepdims=True)
    else:
        lines = shapely.shortest_line(shapely.points(points), wall)
        offsets = shapely.get_coordinates(lines)[1::2] - points
    distances = np.linalg.norm(offsets, axis=1)
    return distances - needed(clearance, covariances, offsets / distances[:, None])


def reaches(clearance, points, covariances, wall, growth):
    """Whether the ellipse of so many sigmas, widened by the margin and scaled, meets the wall."""
    if isinstance(wall, Circle):
        wall = shapely.Point(wall.centre).buffer(wall.radius, 64).exterior
    covariances = covariances + 1e-12 * np.eye(2)
    pulled = np.einsum("nik,wk->nwi", covariances, ROUND)
    ellipses = pulled / np.sqrt((pulled * ROUND).sum(axis=2, keepdims=True))
    values, axes = np.linalg.eigh(covariances)
    evenly = np.einsum("nik,nk,wk->nwi", axes, np.sqrt(values), ROUND)
    normals = np.einsum("nik,nk,wk->nwi", axes, 1 / np.sqrt(values), ROUND)
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    rims = clearance.sigma_multiple * np.hstack([ellipses, evenly])
    rims += clearance.margin * np.hstack([np.broadcast_to(ROUND, normals.shape), normals])
    return shapely.intersects(
        shapely.convex_hull(shapely.linestrings(points[:, None] + growth * rims)), wall
    )


def check_against_dense_samples(seed):
    scenario, waypoints, walls = random_field(seed)
    result, clearance = run(scenario, waypoints, interval=STEP), scenario.clearance
    time, points, covariances = result.time, result.pose[:, :2], result.pose_covariance[:, :2, :2]
    tightest, series = result.clearance.tightest, result.clearance
    least = tightest.distance - tightest.required
    for name, wall in walls.items():
        reported = np.zeros(len(time), bool)
        for found in (v for v in result.violations if v.subject == name):
            reported |= (time >= found.start_time) & (time <= found.end_time)
        slack = slack_toward_nearest(clearance, points, covariances, wall)
        assert reported[slack < -0.002].all()
        assert least <= slack.min() + 0.02 + 2e-4 * abs(least)
        assert (series.distance - series.required <= slack + 0.002).all()
        some = np.s_[:: round(0.5 / STEP)]
        assert reported[some][reaches(clearance, points[some], covariances[some], wall, 1)].all()
        # Stretches that are less than a sensor cycle apart are reported as one.
        near = (slack[some] < 1) | reaches(clearance, points[some], covariances[some], wall, 1.03)
        assert (np.convolve(near, np.ones(9), "same") > 0)[reported[some]].all()
    assert result.valid == (least >= 0)


@pytest.mark.parametrize("seed", range(8))
def test_no_dense_sample_is_tighter_or_escapes_a_violation(seed):
    check_against_dense_samples(seed)


@pytest.mark.slow
def test_the_same_on_many_more_fields():
    for seed in range(8, 200):
        check_against_dense_samples(seed)


@pytest.mark.parametrize("seed", range(12))
def test_a_climbing_flight_in_wind_among_floors_and_ceilings(seed):
    """With no sigmas, the violations are the times within the margin in three dimensions. With
    three, no point of the error ellipsoid is in a zone unless a violation is reported."""
    scenario, waypoints, _ = random_field(seed)
    rng = np.random.default_rng(seed)
    centres = waypoints[:-1] + rng.random((3, 1)) * np.diff(waypoints, axis=0)
    corners = np.hstack(
        [centres - rng.uniform(0, 300, (3, 2)), centres + rng.uniform(-20, 200, (3, 2))]
    )
    floors = rng.uniform(60, 170, 3)
    low = np.column_stack([np.minimum(corners[:, :2], corners[:, 2:]), floors])
    high = np.column_stack([np.maximum(corners[:, :2], corners[:, 2:]), floors + 15])
    zones = [
        replace(box(*a[:2], *b[:2]), floor=a[2], ceiling=b[2])
        for a, b in zip(low, high, strict=True)
    ]
    aircraft = replace(scenario.aircraft, wind=Wind(6.0, 1.0))
    scenario = replace(scenario, aircraft=aircraft, no_fly_zones=tuple(zones), planning_limits=None)
    flight = fly(aircraft, Route(waypoints, rng.uniform(80, 160, len(waypoints))))

    def evaluated(clearance):
        given = replace(scenario, clearance=clearance)
        result = evaluate(given, flight, Sampling(interval=STEP), Control())
        reported = np.zeros(len(result.time), bool)
        for found in result.violations:
            reported |= (result.time >= found.start_time) & (result.time <= found.end_time)
        return result, reported

    def distances(positions):
        points = positions[..., None, :] * [1, 1, -1]
        return np.linalg.norm(points - np.clip(points, low, high), axis=-1).min(axis=-1)

    result, reported = evaluated(Clearance(20.0, 0.0))
    exact = distances(result.pose[:, :3])
    assert_allclose(result.clearance.distance, exact, atol=1e-3)
    assert reported[exact < 19.999].all()
    assert not reported[minimum_filter1d(exact, 2 * round(2 / STEP) + 1) > 20.1].any()

    result, reported = evaluated(Clearance(0.0, 3.0))
    sphere = rng.standard_normal((300, 3))
    sphere *= 3 * rng.random((300, 1)) ** 0.1 / np.linalg.norm(sphere, axis=1, keepdims=True)
    clear = np.flatnonzero(~reported)[::20]
    roots = np.linalg.cholesky(result.pose_covariance[clear, :3, :3] + 1e-12 * np.eye(3))
    assert (distances(result.pose[clear, None, :3] + sphere @ roots.swapaxes(1, 2)) > 0).all()
