"""The tables and pictures of docs/validation.md: python benchmarks/validation.py PART ..."""

import argparse
import io
from pathlib import Path

import numpy as np
from google.protobuf.json_format import ParseDict
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter
from PIL import Image

import pdvg
from pdvg import plot
from pdvg.plot import _style
from pdvg_service.server import private_server

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
PROMISED = 0.00135
"""The share of a normal distribution that lies over three sigmas."""
RANGE, SPEED, ALTITUDE = 7400.0, 25.0, 300.0
WARM_UP = 300.0
"""Seconds of GPS before an orbit's outage."""


def agreement(client):
    """Each example's planned route, with 2000 runs."""
    table("example", "samples", "position σ", "attitude σ", "σ of P_D", "flights over", "warnings")
    for name in pdvg.example_names():
        scenario = pdvg.load_example(name)
        result = client.run_monte_carlo(scenario, client.plan_path(scenario), runs=2000)
        pose = result.pose_sigma / result.predicted_pose_sigma
        spans = map(span, (pose[:, :3], pose[:, 3:], pd_sigma_ratios(result)))
        line(
            f"`{name}`",
            len(pose),
            *spans,
            percent(result.flight_exceedance),
            len(result.warnings) or "none",
        )
        if name == "corridor-tactical":
            figure = Figure(figsize=(11, 7.4), layout="constrained")
            for i, quantity in enumerate(("position", "attitude", "pd", "pd_sigma")):
                ax = figure.add_subplot(2, 2, i + 1)
                plot.monte_carlo(scenario, result, quantity=quantity, ax=ax)
            save(figure, "validation-agreement.png")


def peaks(client):
    """The worst peak of two planned routes, with 100,000 runs."""
    table("example", "P_D", "its σ", "over the linear risk", "over the quantile risk")
    for name in ("corridor-tactical", "small-uav"):
        scenario = pdvg.load_example(name)
        plan = client.plan_path(scenario)
        peak = plan.evaluation.peak
        sampling = pdvg.Sampling(times_s=[peak.time_s])
        result = client.run_monte_carlo(scenario, plan, runs=100_000, sampling=sampling)
        radar = next(one for one in result.detections if one.radar == peak.radar)
        shares = radar.linear_risk_exceedance[0], radar.quantile_risk_exceedance[0]
        line(f"`{name}`", f"{peak.pd:.4f}", f"{peak.pd_sigma:.4f}", *map(percent, shares))


def outage(client):
    """An orbit of one radar while the position error grows, with 100,000 runs."""
    scenario, path = orbit(460)
    sampling = pdvg.Sampling(times_s=WARM_UP + np.arange(60, 461, 10))
    result = client.run_monte_carlo(scenario, path, runs=100_000, sampling=sampling)
    radar, share = result.detections[0], result.predicted_pose_sigma[:, :3].max(axis=1) / RANGE
    ratio = radar.pd_sigma / radar.predicted_pd_sigma
    exceeded = radar.linear_risk_exceedance, radar.quantile_risk_exceedance
    table(
        *("outage", "position σ / range", "σ / P_D", "σ of P_D, simulated / predicted"),
        *("over the linear risk", "over the quantile risk"),
    )
    for i in (0, 6, 12, 18, 24, 28, 36):
        spread = radar.predicted_pd_sigma[i] / radar.predicted_pd[i]
        line(
            f"{result.time_s[i] - WARM_UP:.0f} s",
            *(percent(share[i]), f"{spread:.2f}", f"{ratio[i]:.2f}"),
            *(percent(shares[i]) for shares in exceeded),
        )
    draw_outage(share, ratio, *exceeded)


def failures(client):
    """Orbits on which the linear model fails, at their last instant, with 20,000 runs."""
    spike = {
        "azimuth_deg": [0, 90.3, 90.5, 90.7, 180],
        "rcs_dbsm": [-9.5, -9.5, 0.5, -9.5, -9.5],
    }
    bump = {**spike, "rcs_dbsm": [-9.5, -9.5, -8.5, -9.5, -9.5]}
    null = {"minimum_m2": 0.112, "amplitude_m2": 3, "lobes": 4}
    tumbled = {"heading": {"disabled": True}, "initial": {"attitude_sigma_deg": 15}}
    cases = {
        "Outage of 5 min": orbit(300),
        "Outage of 7 min": orbit(420),
        "A 10 dB spike, 0.5° off the line of sight": orbit(120, rcs={"table": spike}),
        "The same with 1 dB": orbit(120, rcs={"table": bump}),
        "Radar in a spikeball's null": orbit(120, rcs={"spikeball": null}),
        "Radar constant known to 10%": orbit(0, constant_share=0.1),
        "Initial attitude σ of 15°, no heading sensor": orbit(0, navigation=tumbled),
    }
    table(
        *("case", "linear risk", "quantile risk", "nonlinear risk"),
        *("over the linear", "over the quantile", "over the nonlinear", "over the threshold"),
        *("σ of P_D, simulated / predicted", "warned"),
    )
    for name, (scenario, path) in cases.items():
        sampling, risks = pdvg.Sampling(times_s=path.time_s[-1:]), []
        result = client.run_monte_carlo(scenario, path, runs=20_000, sampling=sampling)
        for measure in ("LINEAR", "QUANTILE", "NONLINEAR"):
            scenario.limit.measure = f"RISK_MEASURE_{measure}"
            evaluation = client.evaluate_path(scenario, path, sampling=sampling)
            risks.append(evaluation.detections[0].risk[0])
        radar = result.detections[0]
        shares = radar.linear_risk_exceedance, radar.quantile_risk_exceedance
        shares += over_the_nonlinear_risk(client, scenario, path, sampling), radar.exceedance
        line(
            *(name, *(f"{risk:.3f}" for risk in risks), *(percent(share[0]) for share in shares)),
            *(span(pd_sigma_ratios(result)), "yes" if result.warnings else "**no**"),
        )


def over_the_nonlinear_risk(client, scenario, path, sampling):
    """The same runs again, counted against a threshold that is the nonlinear risk.

    A threshold cannot be 1, so the radar is first made ten times weaker. That scales the signal of
    every run and of the risk alike, and leaves the same runs over it.
    """
    scenario.radars[0].radar_constant /= 10
    scenario.radars[0].radar_constant_sigma /= 10
    scenario.limit.measure = "RISK_MEASURE_NONLINEAR"
    evaluation = client.evaluate_path(scenario, path, sampling=sampling)
    scenario.limit.threshold = evaluation.detections[0].risk[0]
    result = client.run_monte_carlo(scenario, path, runs=20_000, sampling=sampling)
    return result.detections[0].exceedance


def drift(client):
    """Long outages far from any radar, on a straight leg, with 2000 runs."""
    table("case", "horizontal σ", "vertical σ", "attitude σ", "warned")
    for name, length, altimeter, after in (
        ("End of a 30 min outage", 1800, True, [0]),
        ("The minute after it", 1800, True, range(1, 61)),
        ("End of a 60 min outage, no altimeter", 3600, False, [0]),
    ):
        scenario, _ = orbit(0, navigation={"altimeter": {"disabled": not altimeter}})
        del scenario.radars[:], scenario.gps_denied_regions[:]
        start, end = SPEED * WARM_UP, SPEED * (WARM_UP + length - 0.5)
        corners = [(start, -1e3), (start, 1e3), (end, 1e3), (end, -1e3)]
        scenario.gps_denied_regions.add(vertices=[point(*corner) for corner in corners])
        route = pdvg.Route(waypoints=[point(0, 0), point(end + 100 * SPEED, 0)])
        sampling = pdvg.Sampling(times_s=WARM_UP + length + np.array(after))
        result = client.run_monte_carlo(scenario, route, runs=2000, sampling=sampling)
        parts = np.split(result.pose_sigma / result.predicted_pose_sigma, [2, 3], axis=1)
        line(name, *map(span, parts), "yes" if result.warnings else "**no**")


def orbit(seconds, *, rcs=None, constant_share=0.0, navigation=None):
    """The small UAV circles one radar, which stays abeam, and loses GPS for the last `seconds`."""
    time = np.arange(0, WARM_UP + seconds + 1, 5)
    angle = (time - WARM_UP - 0.5) * SPEED / RANGE
    path = pdvg.Trajectory(time_s=time, north_m=RANGE * np.cos(angle), east_m=RANGE * np.sin(angle))
    scenario = pdvg.Scenario(aircraft=pdvg.load_example("small-uav").aircraft)
    scenario.aircraft.speed_mps, scenario.aircraft.altitude_m = SPEED, ALTITUDE
    if rcs:
        ParseDict(rcs, scenario.aircraft.rcs)
    ParseDict({"imu_grade": "IMU_GRADE_INDUSTRIAL", **(navigation or {})}, scenario.navigation)
    scenario.radars.add(
        position=point(0, 0), radar_constant=3.8e-6, radar_constant_sigma=3.8e-6 * constant_share
    )
    corners = [(-1e4, 0), (1e4, 0), (1e4, 1e4), (-1e4, 1e4)]
    scenario.gps_denied_regions.add(vertices=[point(*corner) for corner in corners])
    return scenario, path


def point(north, east):
    return pdvg.Point(north_m=north, east_m=east)


def pd_sigma_ratios(result):
    """Simulated over predicted, where P_D is above 0.001."""
    return np.concatenate(
        [
            radar.pd_sigma[seen] / radar.predicted_pd_sigma[seen]
            for radar in result.detections
            for seen in [radar.predicted_pd > 1e-3]
        ]
    )


def draw_outage(share, ratio, linear, quantile):
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    left, right = (_style.axes(ax) for ax in figure.subplots(1, 2))
    blue, orange = _style.SERIES[:2]
    guide = {"color": _style.MUTED, "lw": 1, "ls": "--"}
    legends = {
        left: [
            (left.plot(share, linear, color=blue)[0], "linear risk"),
            (left.plot(share, quantile, color=orange)[0], "quantile risk"),
            (left.axhline(PROMISED, **guide), "3σ promises"),
        ],
        right: [
            (right.plot(share, ratio, color=blue)[0], "simulated / predicted"),
            (right.axhline(1.1, **guide), "10% off"),
        ],
    }
    left.set(yscale="log", ylim=(8e-4, 0.3))
    for ax, entries in legends.items():
        shade = ax.axvspan(0.05, 1, color=_style.OUTAGE, alpha=0.2, lw=0)
        ax.set(xscale="log", xlim=(share[0], share[-1]))
        _style.legend(ax, [*entries, (shade, "σ over 5% of the range")])
    for axis in (left.xaxis, right.xaxis, left.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
        axis.set_minor_formatter(NullFormatter())
    _style.label(left, "How often each risk is exceeded", "position σ / range", "share of runs")
    _style.label(right, "The σ of P_D", "position σ / range", "ratio")
    save(figure, "validation-outage.png")


def save(figure, name):
    figure.savefig(picture := io.BytesIO(), format="png", dpi=100)
    small = Image.open(picture).convert("RGB").quantize(256, dither=Image.Dither.NONE)
    small.save(IMAGES / name, optimize=True)


def table(*titles):
    print()
    line(*titles)
    print("|---" * len(titles) + "|")


def line(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def span(ratios):
    low, high = f"{ratios.min():.2f}", f"{ratios.max():.2f}"
    return low if low == high else f"{low} to {high}"


def percent(share):
    return f"{share:.2%}" if share < 0.01 else f"{share:.1%}"


def main():
    parts = {part.__name__: part for part in (agreement, peaks, outage, failures, drift)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    names = parser.parse_args().parts
    with private_server() as address, pdvg.Client(address, timeout=np.inf) as client:
        for name in names:
            parts[name](client)


if __name__ == "__main__":
    main()
