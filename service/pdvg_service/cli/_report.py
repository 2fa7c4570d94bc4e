"""The HTML report: one page that needs no network and runs no script.

Each plot is an SVG image inside the page, so its text is out of the document's reach.
"""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

import pdvg
from pdvg import plot
from pdvg._display import printable
from pdvg_service.cli._outcome import Outcome
from pdvg_service.cli._summary import Summary, summarise, varying_facts

_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "pdvg"}
_WIDE = (9.6, 3.9)
_HALF = (5.4, 3.9)


@dataclass(frozen=True)
class Picture:
    caption: str
    address: str
    wide: bool


@dataclass(frozen=True)
class Section:
    summary: Summary
    pictures: list[Picture]
    small_map: Picture | None
    is_round: bool


def section(
    client: pdvg.Client,
    outcome: Outcome,
    *,
    resample: bool = False,
    budget_options: Mapping[str, Any] | None = None,
    small_map: bool = False,
) -> Section:
    """Asks for what the plots need beyond the outcome, and does without it if that fails."""
    summary = summarise(outcome)
    summary.warnings[:0] = outcome.file_warnings
    shown, scenario = replace(outcome), outcome.scenario
    try:
        if resample:
            shown.evaluation = client.evaluate_path(scenario, outcome.path)
            if outcome.plan:
                response = type(outcome.plan.message)()
                response.CopyFrom(outcome.plan.message)
                response.evaluation.CopyFrom(shown.evaluation.message.evaluation)
                shown.plan = pdvg.Plan(response)
        if scenario.radars and not (outcome.budget and len(outcome.budget.series_time_s)):
            shown.budget = client.error_budget(
                scenario, outcome.path, series=pdvg.Sampling(), **(budget_options or {})
            )
    except pdvg.PdvgError as error:
        summary.warnings.append(f"Some plots are coarse or missing, as a call failed: {error}")
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser sets the text, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw = partial(plot.route_map, scenario, shown.plan, candidates=False, ellipses=False)
        small = _picture("Map", draw, (5.6, 5.2)) if small_map else None
        return Section(summary, list(_pictures(shown)), small, outcome.is_round)


def _pictures(outcome: Outcome) -> Iterator[Picture]:
    scenario, evaluation, budget = outcome.scenario, outcome.evaluation, outcome.budget
    yield _picture("Map", partial(plot.route_map, scenario, outcome.plan or evaluation), (9.6, 8))
    if scenario.radars:
        yield _picture("Probability of detection", partial(plot.detection, scenario, evaluation))
    if varying_facts(evaluation):
        profile = partial(plot.flight_profile, evaluation)
        yield _picture("Altitude", partial(profile, quantity="altitude"), _HALF)
        yield _picture("Ground speed", partial(profile, quantity="ground_speed"), _HALF)
    if evaluation.clearance:
        yield _picture("Clearance", partial(plot.clearance, evaluation))
    if outcome.monte_carlo:
        overlay = partial(plot.monte_carlo, scenario, outcome.monte_carlo)
        if scenario.radars:
            yield _picture("Simulated P_D", partial(overlay, quantity="pd"))
            yield _picture("Simulated sigma of P_D", partial(overlay, quantity="pd_sigma"))
        yield _picture("Simulated position sigmas", partial(overlay, quantity="position"))
        yield _picture("Simulated attitude sigmas", partial(overlay, quantity="attitude"))
    else:
        sigmas = partial(plot.navigation, evaluation)
        yield _picture("Position sigmas", partial(sigmas, quantity="position"), _HALF)
        yield _picture("Attitude sigmas", partial(sigmas, quantity="attitude"), _HALF)
    if budget and len(budget.series_time_s):
        yield _picture("Error budget over time", partial(plot.budget_series, budget))
    if budget:
        yield _picture("Error budget", partial(plot.budget_bars, budget), _HALF)
    yield _picture("Radar cross section", partial(plot.rcs_pattern, scenario), _HALF, polar=True)


def _picture(
    caption: str,
    draw: Callable[..., object],
    size: tuple[float, float] = _WIDE,
    *,
    polar: bool = False,
) -> Picture:
    figure = Figure(size, layout="constrained")
    ax = figure.add_subplot(polar=polar)
    draw(ax=ax)
    svg = io.BytesIO()
    figure.savefig(
        svg,
        format="svg",
        # A map keeps its proportions, and so leaves part of its figure empty.
        bbox_inches="tight" if caption == "Map" else None,
        metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")),
    )
    address = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    return Picture(caption, address, wide=size != _HALF)


def page(sections: Sequence[Section], overview: Summary | None = None) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template("report.html.j2").render(
        head=overview or sections[0].summary,
        overview=overview,
        sections=sections,
        version=pdvg.__version__,
    )
