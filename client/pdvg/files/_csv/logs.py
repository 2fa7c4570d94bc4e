"""The flight logs that are known by their headings, and which of their columns give the path."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from pdvg.files._csv.columns import field_name


@dataclass(frozen=True)
class Log:
    """Headings are bare: in lower case, without punctuation."""

    name: str
    marks: tuple[str, ...]
    """A table is this log if it has all the headings of one entry."""
    columns: dict[str, str]
    """For each quantity, `heading:unit` of the columns that may give it, the best first."""
    least_fix: dict[str, int] = field(default_factory=dict)
    """Columns that grade the receiver's fix, and the least value that means a 3D one."""
    is_unsorted: bool = False
    zero_altitude_is_ground: bool = False


_DEGREES = {"latitude": "lat latitude latitudedeg", "longitude": "lon lng longitude longitudedeg"}

_LOGS = (
    Log(
        "Flightradar24",
        ("callsign position altitude direction", "timestamp utc position altitude"),
        {"time": "timestamp:s utc", "position": "position", "altitude": "altitude:ft"},
        zero_altitude_is_ground=True,
    ),
    # A state vector repeats the last position until a new one is heard, so the position's own
    # time comes first. The geometric altitude is nearer to the truth than the barometric one.
    Log(
        "OpenSky",
        ("icao24 baroaltitude", "baroaltitude geoaltitude velocity"),
        {
            "time": "lastposupdate:s timeposition:s time:s timestamp:s",
            **_DEGREES,
            "altitude": "geoaltitude:m baroaltitude:m",
            "path": "icao24",
        },
        is_unsorted=True,
    ),
    # The `traffic` and `pyopensky` libraries save the same data in feet.
    Log(
        "ADS-B",
        ("icao24 altitude groundspeed verticalrate",),
        {
            "time": "lastposition timestamp",
            **_DEGREES,
            "altitude": "geoaltitude:ft altitude:ft",
            "path": "flightid icao24",
        },
        is_unsorted=True,
    ),
    # readsb and dump1090, and the networks that are fed by them.
    Log(
        "ADS-B",
        ("altbaro gs", "altbaro hex", "altbaro altgeom"),
        {
            "time": "now:s timestamp time",
            **_DEGREES,
            "altitude": "altgeom:ft altbaro:ft",
            "path": "hex icao",
        },
        is_unsorted=True,
    ),
    Log(
        "MAVLink",
        ("timebootms lat relativealt", "timeusec lat fixtype"),
        {"time": "timebootms:ms timeusec:us", **_DEGREES, "altitude": "alt"},
        least_fix={"fixtype": 3},
    ),
    Log(
        "PX4",
        ("timestamp timestampsample", "timestamp timeutcusec", "timestamp eph epv"),
        {"time": "timestamp:us", **_DEGREES, "altitude": "altitudemslm:m alt", "path": "deviceid"},
        least_fix={"fixtype": 3},
    ),
    Log(
        "ArduPilot",
        ("timeus gms", "timeus nsats", "timems nsats", "timeus relhomealt", "timeus q1 lng"),
        {"time": "timeus:us timems:ms", **_DEGREES, "altitude": "alt", "path": "i"},
        least_fix={"status": 3},
    ),
)


def recognise(headings: Iterable[str]) -> Log | None:
    names = set(map(field_name, headings))
    for log in _LOGS:
        position = log.columns.get("position") or log.columns["latitude"]
        marked = any(names.issuperset(mark.split()) for mark in log.marks)
        if marked and not names.isdisjoint(position.split()):
            return log
    return None
