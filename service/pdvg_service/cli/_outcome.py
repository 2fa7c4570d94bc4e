"""All that a command has learnt about one scenario."""

from dataclasses import dataclass, field

import pdvg
from pdvg._display import threshold

Path = pdvg.Route | pdvg.Trajectory

_VERDICT_IS_NOMINAL = (
    "The budget is for the true sensors, but the verdict and the peak risk are for the scenario's."
)


@dataclass
class Outcome:
    title: str
    scenario: pdvg.Scenario
    path: Path
    evaluation: "pdvg.Evaluation"
    plan: "pdvg.Plan | None" = None
    budget: "pdvg.Budget | None" = None
    monte_carlo: "pdvg.MonteCarlo | None" = None
    has_true_navigation: bool = False
    """The budget is for other sensors than the scenario's, and the verdict is not."""
    file_warnings: list[str] = field(default_factory=list)
    """The terminal has shown these already, but a report has not."""
    fence: tuple[str, ...] = ()
    """The zones of the mission's own fence, which the scenario holds too."""

    @property
    def warnings(self) -> list[str]:
        results = (self.evaluation, self.budget, self.monte_carlo)
        messages = (one.message for result in results if result for one in result.warnings)
        return list(dict.fromkeys(messages)) + [_VERDICT_IS_NOMINAL] * self.has_true_navigation

    @property
    def is_round(self) -> bool:
        return self.scenario.earth == pdvg.EarthModel.EARTH_MODEL_WGS84

    @property
    def threshold(self) -> float:
        return threshold(self.scenario)


def title_of(scenario: pdvg.Scenario, file: str) -> str:
    return scenario.name or file
