import warnings
from pathlib import Path

import pytest

import pdvg

SAMPLES = Path(__file__).parent / "samples"
CASES = SAMPLES / "cases"
GEODETIC = ["geojson", "kml", "gpx", "plan", "waypoints"]
ALTITUDE = 1200.5
PLACES = [(44.5, -20.5), (44.4512, -20.2534), (44.55, -20.0)]


def scenario(origin=(44.5, -20.25), name="hop"):
    return pdvg.Scenario(
        name=name,
        aircraft={"altitude_m": ALTITUDE, "speed_mps": 25},
        origin=origin and {"latitude_deg": origin[0], "longitude_deg": origin[1]},
    )


def route(places=PLACES):
    return pdvg.Route(waypoints=[{"latitude_deg": a, "longitude_deg": b} for a, b in places])


def degrees(loaded):
    return [(point.latitude_deg, point.longitude_deg) for point in loaded.waypoints]


def metres(loaded):
    return [(point.north_m, point.east_m) for point in loaded.waypoints]


def load_noting(path, where=None, **options):
    """The path, and its warnings a line each."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        loaded = pdvg.load_path(path, where or scenario(), **options)
    return loaded, "\n".join(str(w.message) for w in caught if w.category is pdvg.FileWarning)


def refusal(action, *arguments, **options):
    with pytest.raises(pdvg.FileError) as caught:
        action(*arguments, **options)
    return str(caught.value)
