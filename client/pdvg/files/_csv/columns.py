"""What a CSV heading means: its quantity and its unit."""

import math
import re
import unicodedata
from typing import NamedTuple

LENGTHS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "feet"), 0.3048),
    **dict.fromkeys(("nm", "nmi"), 1852.0),
    "km": 1000.0,
    "cm": 0.01,
    "mm": 0.001,
}
_TIMES = {
    **dict.fromkeys(("s", "sec", "secs", "seconds", "utc"), 1.0),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
}
_SPEEDS = {
    **dict.fromkeys(("mps", "ms"), 1.0),
    **dict.fromkeys(("kt", "kts", "kn", "knots"), 1852 / 3600),
    **dict.fromkeys(("kmh", "kph"), 1 / 3.6),
    "mph": 0.44704,
}
_DEGREES = {
    **dict.fromkeys(("deg", "degree", "degrees"), 1.0),
    **dict.fromkeys(("rad", "radian", "radians"), math.degrees(1)),
}
_COORDINATES = {"": 1.0, "dd": 1.0, "dege7": 1e-7, "e7": 1e-7, **_DEGREES}
_RADIANS = {unit: math.radians(scale) if scale == 1 else 1.0 for unit, scale in _DEGREES.items()}
_ALTITUDES = {
    spelling: scale
    for unit, scale in {"": 1.0, **LENGTHS}.items()
    for datum in ("", "msl", "amsl")
    for spelling in (datum + unit, unit + datum)
}

# The field of the path, its names, and its units. "" is the unit of a heading that gives none.
_QUANTITIES: tuple[tuple[str, tuple[str, ...], dict[str, float]], ...] = (
    ("time_s", ("time", "t", "timestamp", "datetime", "elapsed", "utc"), {"": 1.0, **_TIMES}),
    ("north_m", ("north",), {"": 1.0, **LENGTHS}),
    ("east_m", ("east",), {"": 1.0, **LENGTHS}),
    ("latitude_deg", ("latitude", "lat"), {"degn": 1.0, **_COORDINATES}),
    ("longitude_deg", ("longitude", "lon", "long", "lng"), {"dege": 1.0, **_COORDINATES}),
    ("altitude_m", ("altitude", "alt", "elevation", "ele"), _ALTITUDES),
    ("altitude_m", ("down",), {unit: -scale for unit, scale in {"": 1.0, **LENGTHS}.items()}),
    ("speed_mps", ("speed", "airspeed"), _SPEEDS),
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
_GROUP = re.compile(
    r"(route|track|flight|trajectory|path|aircraft|vehicle|drone|uav|tail)(|id|name|no|number)"
    r"|icao(24|address|hex)?|hex(ident|id)?|modes|reg(istration)?|sysid"
)
_ALTITUDE_LIKE = re.compile(r"alt|height|elev|amsl|agl|flightlevel|^(fl|z|zm|feet)$")
# As mavlogdump.py heads the columns of several messages: GPS.Lat, GPS[0].Lat.
_MESSAGE_PREFIX = re.compile(r"^[A-Z][A-Z0-9_]+(\[\d\])?\.(?=[A-Za-z])")
# The columns that follow the trajectory in a written time series.
_RESULT = re.compile(
    r"(pd|risk|rcsm2|gpsdenied|specificforce|angularrate|[a-z]+sigma).*"
    r"|groundspeedmps|courserad|clearance(required)?m"
)


def bare(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    text = unicodedata.normalize("NFKC", heading[:200].replace("º", "°")).casefold()
    return re.sub(r"[\W_]", "", text.replace("°", "deg"))


def meaning(heading: str) -> Meaning | None:
    return _MEANINGS.get(bare(heading)) or _MEANINGS.get(field_name(heading))


def field_name(heading: str) -> str:
    """The bare heading, without the name of the log message that it belongs to."""
    return bare(_MESSAGE_PREFIX.sub("", heading.strip()))


def units_of(quantity: str) -> list[str]:
    return next(
        [unit for unit in units if unit] for _, names, units in _QUANTITIES if quantity in names
    )


def is_like_altitude(heading: str) -> bool:
    return bool(_ALTITUDE_LIKE.search(bare(heading)))


def is_unit(cell: str) -> bool:
    return bare(cell) in _UNITS


def is_group(heading: str) -> bool:
    """Whether the column tells several routes or aircraft apart."""
    return bool(_GROUP.fullmatch(bare(heading)))


def is_incidental(heading: str) -> bool:
    """Whether the column has no bearing on the path, so that leaving it out needs no warning."""
    return any(pattern.fullmatch(bare(heading)) for pattern in (_LABEL, _GROUP, _RESULT))
