"""A zone's floor, ceiling and radius, from properties as airspace files and people write them.

A limit that cannot be told for certain is left open, with a warning. For a zone to keep out of,
that errs on the safe side.
"""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from pdvg.files._csv.columns import LENGTHS, bare
from pdvg.files._io.input import Source, Spot, shown
from pdvg.files._paths.profile import GROUND_REMEDY

_STEMS = {
    "floor": "floor|lower|bottom|base|min(?:imum)?(?=alt|height)|(?:alt|altitude|height)min",
    "ceiling": "ceiling|upper|top|max(?:imum)?(?=alt|height)|(?:alt|altitude|height)max",
}
_FILLER = "limit|altitude|alt|height|level|value|val"
_UNIT = "metres|meters|feet|ft|fl|m"
_DATUM = "amsl|msl|agl|asfc|sfc|gnd|surface|ground|std|wgs84"
_GROUND = ("agl", "asfc", "sfc", "gnd", "surface", "ground")
_LIMIT = re.compile(
    rf"(?P<level>fl)?(?P<number>-?\d+(?:\.\d+)?)?(?P<words>(?:{_DATUM}|{_UNIT}|unl[a-z]*)*)"
)
_WORD = re.compile(rf"{_DATUM}|{_UNIT}")
# Keys that give the unit of both limits.
_COMMON_UNITS = ("uom", "uomdimensions", "altitudeunit", "altitudeunits", "unit", "units")
# openAIP's codes.
_UNIT_CODES = {0.0: "m", 1.0: "ft", 6.0: "fl"}
_DATUM_CODES = {0.0: "agl", 1.0: "msl", 2.0: "std"}
# The FAA writes -9998 for a ceiling that it does not give.
_LOWEST_M = -1_000.0
# Others write a row of nines. The service takes no altitude above this.
_HIGHEST_M = 100_000.0


class Band(NamedTuple):
    floor_m: float | None = None
    ceiling_m: float | None = None


def band_of(
    source: Source, spot: Spot, properties: Mapping[str, Any], ground_altitude_m: float | None
) -> Band:
    named = {bare(key): value for key, value in properties.items() if value not in (None, "")}
    limits = []
    for side in _STEMS:
        altitude, remark = None, ""
        if given := _limit_text(named, side):
            altitude, remark = _altitude(side, *given, ground_altitude_m)
            if remark:
                source.warn(f"the {side} {shown(given[1])} {remark}", spot)
        limits.append(altitude)
    floor, ceiling = limits
    if floor is not None and ceiling is not None and floor >= ceiling:
        raise source.error(f"the floor, {floor:g} m, is not below the ceiling, {ceiling:g} m", spot)
    return Band(floor, ceiling)


def _limit_text(named: dict[str, Any], side: str) -> tuple[str, str] | None:
    """The key of a limit, and its value with whatever other keys say of its unit and its datum."""
    stem = rf"(?:{_STEMS[side]})(?:{_FILLER})*"
    words = [
        str(value)
        for key, value in named.items()
        if re.fullmatch(rf"{stem}(uom|units?|(vertical)?ref(erence)?|datum|code)", key)
    ]
    for key, value in named.items():
        if not (found := re.fullmatch(rf"{stem}((?:{_DATUM}|{_UNIT})*)", key)):
            continue
        if isinstance(value, dict):
            codes = ((_UNIT_CODES, value.get("unit")), (_DATUM_CODES, value.get("referenceDatum")))
            words += [
                str(names.get(code, code) if isinstance(code, float) else code or "")
                for names, code in codes
            ]
            value = value.get("value")
        number = f"{value:.10g}" if isinstance(value, float) else str(value)
        text = " ".join(filter(None, [number, found[1], *words]))
        if not re.search(rf"(?i)(?<![a-z])({_UNIT})", re.sub("(?i)a?msl", "", text)):
            text = " ".join([text, *(str(named[one]) for one in _COMMON_UNITS if one in named)])
        return key, text
    return None


def _altitude(side: str, key: str, text: str, ground: float | None) -> tuple[float | None, str]:
    """Above mean sea level, or None for no limit; and what is to be said of it."""
    left_open = f"so the zone has no {side} here"
    # A comma before three digits parts thousands, as in 2,500 ft.
    found = _LIMIT.fullmatch(re.sub(r"\s|(?<=\d),(?=\d{3})", "", text[:100].lower()))
    if found is None:
        return None, f"cannot be read, {left_open}"
    words = {*_WORD.findall(found["words"]), *filter(None, [found["level"]])}
    is_from_ground = not words.isdisjoint(_GROUND)
    if found["number"] is None:
        is_open = is_from_ground if side == "floor" else "unl" in found["words"]
        return None, "" if is_open else f"cannot be read, {left_open}"
    number = float(found["number"])
    if (number == 0 and side == "floor") or number < _LOWEST_M or "unl" in found["words"]:
        return None, ""
    if "fl" in words:
        return number * 100 * LENGTHS["ft"], "is a flight level, and is taken as above sea level"
    scales = {LENGTHS[word] for word in words if word in LENGTHS}
    if len(scales) != 1:
        return None, f"does not say whether it is in metres or feet, {left_open}"
    height = number * scales.pop()
    if height > _HIGHEST_M and side == "ceiling":
        return None, ""
    if is_from_ground:
        if ground is None:
            return (
                None,
                f"is from the ground, whose altitude is not known, {left_open}; {GROUND_REMEDY}",
            )
        return ground + height, ""
    is_certain = key == f"{side}m" or not words.isdisjoint(("amsl", "msl"))
    return height, "" if is_certain else "is taken as above mean sea level"


def radius_of(source: Source, spot: Spot, properties: Mapping[str, Any]) -> float | None:
    """In metres, which drawing programs and ED-318 mean by a bare `radius`."""
    for key, value in properties.items():
        unit = bare(key).removeprefix("radius")
        if not bare(key).startswith("radius") or unit not in ("", *LENGTHS) or value in (None, ""):
            continue
        try:
            radius = float(value) * LENGTHS.get(unit, 1.0)
        except (TypeError, ValueError):
            radius = math.nan
        if not 0 < radius < math.inf:
            raise source.error(f"the {key} {shown(value)} is not a number above 0", spot)
        if not unit:
            source.warn("the radius gives no unit, and is taken as metres", spot)
        return radius
    return None
