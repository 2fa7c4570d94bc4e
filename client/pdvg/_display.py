"""The words that plots, summaries and reports share."""

import unicodedata

from pdvg.v1.budget_pb2 import ErrorSource
from pdvg.v1.evaluation_pb2 import TightestPlace
from pdvg.v1.scenario_pb2 import Scenario

# Control characters, line breaks, surrogates and unassigned code points.
_UNPRINTABLE = {"Cc", "Zl", "Zp", "Cs", "Cn"}
# These reorder the text that follows them.
_DIRECTION_MARKS = {*range(0x202A, 0x202F), *range(0x2066, 0x206A)}


def printable(text: str, longest: int | None = None) -> str:
    """One line in which every character that would act, rather than show, is spelled out."""
    if not text.isprintable():
        text = "".join(ascii(c)[1:-1] if _acts(c) else c for c in text)
    if longest is not None and len(text) > longest:
        # Names often differ only in their ends.
        tail = longest // 3
        text = f"{text[: longest - tail - 1]}…{text[-tail:]}"
    return text


def _acts(character: str) -> bool:
    return unicodedata.category(character) in _UNPRINTABLE or ord(character) in _DIRECTION_MARKS


def source_name(source: int) -> str:
    """ERROR_SOURCE_GPS_NOISE is "GPS noise"."""
    if source not in ErrorSource.values():
        return f"source {source}"
    words = (
        ErrorSource.Name(ErrorSource.ValueType(source))
        .removeprefix("ERROR_SOURCE_")
        .replace("_", " ")
    )
    return words.lower().replace("gps", "GPS")


def radar_names(scenario: Scenario) -> list[str]:
    return [radar.name or f"radar-{i}" for i, radar in enumerate(scenario.radars, 1)]


def threshold(scenario: Scenario) -> float:
    return scenario.limit.threshold if scenario.limit.HasField("threshold") else 0.1


def sigma_multiple(scenario: Scenario) -> float:
    return scenario.limit.sigma_multiple if scenario.limit.HasField("sigma_multiple") else 3.0


def risk_text(risk: float, scenario: Scenario) -> str:
    """With enough digits to show on which side of the threshold it lies."""
    limit = threshold(scenario)
    texts = (f"{risk:.{digits}g}" for digits in range(4, 18))
    return next((text for text in texts if _side(float(text), limit) == _side(risk, limit)), "nan")


def _side(value: float, limit: float) -> int:
    return (value > limit) - (value < limit)


def spare_text(place: TightestPlace) -> str:
    """With enough digits to show on which side of the clearance a path lies."""
    spare = place.distance_m - place.required_m
    amount = f"{abs(spare):,.0f}" if abs(spare) >= 10 else f"{abs(spare):.2g}"
    return f"{amount} m {'short' if spare < 0 else 'to spare'}"


def counted(number: int, thing: str) -> str:
    return f"{number} {thing}" + ("" if number == 1 else "s")
