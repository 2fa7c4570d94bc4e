"""What a CSV heading means: its quantity and its unit."""

import math
import re
import unicodedata
from typing import NamedTuple

_LENGTHS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "feet"), 0.3048),
    **dict.fromkeys(("nm", "nmi"), 1852.0),
    "km": 1000.0,
}
_TIMES = {
    **dict.fromkeys(("s", "sec", "secs", "seconds", "utc"), 1.0),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
    "ms": 1e-3,
    "us": 1e-6,
}
_DEGREES = {
    **dict.fromkeys(("deg", "degree", "degrees"), 1.0),
    **dict.fromkeys(("rad", "radian", "radians"), math.degrees(1)),
}
_RADIANS = {unit: math.radians(scale) if scale == 1 else 1.0 for unit, scale in _DEGREES.items()}
_ALTITUDES = {
    spelling: scale
    for unit, scale in {"": 1.0, **_LENGTHS}.items()
    for datum in ("", "msl", "amsl")
    for spelling in (datum + unit, unit + datum)
}

# The field of Trajectory, its names, and its units. "" is the unit of a heading that gives none.
_QUANTITIES: tuple[tuple[str, tuple[str, ...], dict[str, float]], ...] = (
    ("time_s", ("time", "t", "timestamp", "datetime", "elapsed"), {"": 1.0, **_TIMES}),
    ("north_m", ("north",), {"": 1.0, **_LENGTHS}),
    ("east_m", ("east",), {"": 1.0, **_LENGTHS}),
    ("latitude_deg", ("latitude", "lat"), {"": 1.0, "dd": 1.0, "degn": 1.0, **_DEGREES}),
    (
        "longitude_deg",
        ("longitude", "lon", "long", "lng"),
        {"": 1.0, "dd": 1.0, "dege": 1.0, **_DEGREES},
    ),
    ("altitude_m", ("altitude", "alt", "elevation", "ele"), _ALTITUDES),
    ("altitude_m", ("down",), {unit: -scale for unit, scale in {"": 1.0, **_LENGTHS}.items()}),
    *(
        (f"{name}_rad", (name,), {"": math.nan, **_RADIANS})
        for name in ("roll", "pitch", "yaw")  # Degrees and radians are both usual.
    ),
)


class Meaning(NamedTuple):
    field: str
    scale: float
    """To the field's unit. NaN where the heading must give a unit and gives none."""
    unit: str


_MEANINGS = {
    name + unit: Meaning(field, scale, unit)
    for field, names, units in _QUANTITIES
    for name in names
    for unit, scale in units.items()
}
_UNITS = {meaning.unit for meaning in _MEANINGS.values()}
_LABEL = re.compile(
    r"(waypoint|wpt?|point|row)?(|name|id|index|no|nr|number|label|seq)|notes?|comments?"
    r"|description|remarks?|unnamed\d+"
)
_GROUP = re.compile(r"(route|track|flight|trajectory|path)(|id|name|no|number)")
# The columns that follow the trajectory in a written time series.
_RESULT = re.compile(r"(pd|risk|rcsm2|gpsdenied|specificforce|angularrate|[a-z]+sigma).*")


def _bare(heading: str) -> str:
    text = unicodedata.normalize("NFKC", heading[:200].replace("º", "°")).casefold()
    return re.sub(r"[\W_]", "", text.replace("°", "deg"))


def meaning(heading: str) -> Meaning | None:
    return _MEANINGS.get(_bare(heading))


def is_unit(cell: str) -> bool:
    return _bare(cell) in _UNITS


def is_group(heading: str) -> bool:
    """Whether the column tells several routes apart."""
    return bool(_GROUP.fullmatch(_bare(heading)))


def is_incidental(heading: str) -> bool:
    """Whether the column has no bearing on the path, so that leaving it out needs no warning."""
    bare = _bare(heading)
    return any(pattern.fullmatch(bare) for pattern in (_LABEL, _GROUP, _RESULT))
