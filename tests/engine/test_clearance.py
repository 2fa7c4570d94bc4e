"""The search for the clearance, against dense samples that shapely measures."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from pdvg_service.engine.types.scenario import Circle, Clearance, Region
from tests.engine.support import random_flight, run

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
