"""The units of a log's columns, where neither the headings nor the user give them."""

import math
from dataclasses import replace

import numpy as np

from pdvg.files._csv.columns import LENGTHS, Meaning
from pdvg.files._csv.layout import COLUMN_FLAG, PAIRS, Layout
from pdvg.files._csv.numbers import Column
from pdvg.files._io.input import Source, listed, shown
from pdvg.files._paths.tracks import Track

# In degrees times 10^7 this is 0.01°, and as plain degrees it is no angle.
_LEAST_SCALED_ANGLE = 100_000
_CLOCKS = (("milliseconds", 1e-3), ("microseconds", 1e-6), ("nanoseconds", 1e-9))
# At its fastest a flight is between this and a thousand times this, so only one clock fits it.
_LEAST_TOP_SPEED_MPS = 0.5
# No position is logged more than 250 times a second.
_LEAST_STEP_S = 0.004
_STRETCHES = 20
# The years 1985 to 2286.
_EPOCH_S = (5e8, 1e10)


def has_no_unit(column: Column) -> bool:
    return column.meaning.unit in ("", "msl", "amsl", "utc") and not column.holds_moments


def scale_integers(
    source: Source, layout: Layout, columns: dict[str, Column], values: dict[str, list[float]]
) -> None:
    """Autopilots log degrees times 10^7, and beside them the altitude in mm (ArduPilot: cm)."""

    def is_whole(name: str) -> bool:
        if name not in columns or not has_no_unit(columns[name]):
            return False
        return all(value.is_integer() or math.isnan(value) for value in values[name])

    def rescale(name: str, scale: float, unit: str) -> str:
        columns[name] = replace(columns[name], meaning=Meaning(name, scale, unit))
        values[name] = [value * scale for value in values[name]]
        return shown(columns[name].heading)

    if not all(map(is_whole, PAIRS[1])):
        return
    north, east = (max(map(abs, values[name])) for name in PAIRS[1])
    if max(north, east) < _LEAST_SCALED_ANGLE or north > 90e7 or east > 360e7:
        return
    both = " and ".join(rescale(name, 1e-7, "dege7") for name in PAIRS[1])
    said = f"{both} are read as degrees times 10^7"
    is_ardupilot = layout.log is not None and layout.log.name == "ArduPilot"
    if is_whole("altitude_m"):
        unit = "cm" if is_ardupilot else "mm"
        said += f", and {rescale('altitude_m', LENGTHS[unit], unit)} as {unit}"
    if layout.log is None or is_ardupilot:  # The others' formats define these units.
        source.warn(f"{said}; {COLUMN_FLAG} gives other units")


def scale_epoch(track: Track, column: Column) -> None:
    """A log counts seconds since 1970, but a program that saved it again may count finer."""
    for name, scale in _CLOCKS:
        if _EPOCH_S[0] < track.time[0] * scale < _EPOCH_S[1]:
            track.columns["time_s"] = (track.time - track.time.min()) * scale
            track.source.warn(f"{shown(column.heading)} is read as {name} since 1970")
            return


def scale_clock(track: Track, column: Column) -> bool:
    """Read bare times in the unit that makes the track a flight. True unless that is seconds."""
    time = track.time
    # A spreadsheet counts days from 1900.
    if 30_000 < time[0] < 80_000 and np.ptp(time) <= 3 and (time % 1).any():
        raise track.source.error(
            f"column {shown(column.heading)}: {shown(column.cells[0])} looks like a spreadsheet's "
            "date in days; format it as a date and time or, if it is seconds, head it time_s",
            track.spot_of(0),
        )
    order = np.unique(time, return_index=True)[1]
    if len(order) < 2:
        return False
    step = np.median(np.diff(time[order]))
    # Over stretches, since from one sample to the next the noise may be all of the motion.
    ends = order[:: max(len(order) // _STRETCHES, 1)]
    moves = np.linalg.norm(np.diff(track.points()[ends], axis=0), axis=1)
    top = (moves / np.diff(time[ends])).max()
    if top >= _LEAST_TOP_SPEED_MPS:
        return False
    for name, scale in _CLOCKS:
        if top / scale >= _LEAST_TOP_SPEED_MPS and step * scale >= _LEAST_STEP_S:
            track.columns["time_s"] = (time - time.min()) * scale
            track.source.warn(
                f"no unit is given for {shown(column.heading)}; it is read as {name}, which makes "
                f"a flight of {track.time.max():.6g} s at up to {top / scale:.3g} m/s; "
                f"{COLUMN_FLAG} gives another unit"
            )
            return True
    return False


def note_assumed(source: Source, columns: list[Column]) -> None:
    """Feet, kilometres and milliseconds are all usual."""
    if bare := [shown(column.heading) for column in columns if has_no_unit(column)]:
        source.warn(
            f"no unit is given for {listed(bare)}; metres and seconds are assumed, and "
            f"{COLUMN_FLAG} gives others"
        )
