"""A recorded track as a trajectory, with the usual faults of a log mended aloud."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from pdvg._display import counted
from pdvg.files._io.input import Source, Spot, shown
from pdvg.files._paths.globe import EARTH_RADIUS_M
from pdvg.files._paths.places import Place
from pdvg.files._paths.reading import Options, Reading
from pdvg.v1.trajectory_pb2 import Trajectory

Floats = NDArray[np.float64]

_DAY_S = 86_400.0
# A position of exactly 0°, 0° is real only in a track that comes this near to it.
_NEAR_ZERO_DEG = 0.1
# With times rounded to whole seconds, one aircraft is never farther than this from itself.
_SAME_AIRCRAFT_M = 1_000.0
_SPOTS_LISTED = 3


@dataclass
class Track:
    """Samples as the file gives them, to be mended in place."""

    source: Source
    columns: dict[str, Floats]
    """By field of Trajectory. An altitude that is missing is NaN."""
    spot_of_row: Callable[[int], Spot]

    def __post_init__(self) -> None:
        self.rows = np.arange(len(self.columns["time_s"]))
        """The row in the file of each sample that is left."""

    @property
    def time(self) -> Floats:
        return self.columns["time_s"]

    def spot_of(self, sample: int) -> Spot:
        return self.spot_of_row(int(self.rows[sample]))

    def keep(self, samples: NDArray[np.bool_] | NDArray[np.intp]) -> None:
        self.columns = {name: values[samples] for name, values in self.columns.items()}
        self.rows = self.rows[samples]

    def warn(self, message: str, samples: NDArray[np.bool_]) -> None:
        """At the first few of the samples. The message itself counts them."""
        first = np.flatnonzero(samples)[:_SPOTS_LISTED]
        self.source.warn(message, [self.spot_of(sample) for sample in first])

    def drop(self, samples: NDArray[np.bool_], which: str) -> None:
        if samples.all():
            raise self.source.error(f"holds only samples {which}")
        if samples.any():
            self.warn(f"dropped {counted(int(samples.sum()), 'sample')} {which}", samples)
            self.keep(~samples)

    def points(self) -> Floats:
        """In metres, on axes in which the distance between two samples is about right."""
        if "latitude_deg" not in self.columns:
            return np.column_stack([self.columns["north_m"], self.columns["east_m"]])
        latitude = np.radians(self.columns["latitude_deg"])
        longitude = np.radians(self.columns["longitude_deg"])
        across = np.cos(latitude)
        axes = [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
        return EARTH_RADIUS_M * np.column_stack(axes)

    def drop_zeros(self) -> None:
        """A receiver reports 0°, 0° until it has a fix, and some do whenever they lose it."""
        if "latitude_deg" in self.columns:
            reach = np.hypot(self.columns["latitude_deg"], self.columns["longitude_deg"])
            if reach.any() and reach[reach > 0].min() > _NEAR_ZERO_DEG:
                self.drop(reach == 0, "at 0°, 0°, which a receiver reports when it has no fix")

    def pass_midnight(self) -> None:
        """For times of day, which start again at 0:00."""
        wraps = np.diff(self.time, prepend=self.time[0]) < -_DAY_S / 2
        if wraps.any() and self.time.max() <= _DAY_S:
            self.warn("the clock passes midnight, so the later times are the next day's", wraps)
            self.columns["time_s"] = self.time + _DAY_S * np.cumsum(wraps)

    def sort(self) -> None:
        """For a table that a database returned, whose rows are in no order."""
        if (np.diff(self.time) < 0).any():
            self.source.warn("the rows are not in the order of their times, and are sorted")
            self.keep(np.argsort(self.time, kind="stable"))

    def finish(self, options: Options, *, from_first: bool) -> Reading:
        """With `from_first`, times count from the first sample, and not as the file's do."""
        self._check_order()
        self._drop_repeats()
        self._fill_altitudes(options)
        if from_first:
            self.columns["time_s"] = self.time - self.time[0]
        columns = {name: values.tolist() for name, values in self.columns.items()}
        return Reading(Trajectory(**columns), self.spot_of)

    def _check_order(self) -> None:
        steps = np.diff(self.time)
        if (steps < 0).sum() > 1 and not (steps > 0).any():
            self.source.warn("the newest sample comes first, so the file is read backwards")
            self.keep(np.arange(len(self.time))[::-1])
        elif (steps < 0).any():
            step = int(np.argmax(steps < 0))
            raise self.source.error(
                f"times must ascend, but this one is {-steps[step]:.9g} s before the one above it; "
                "if the file holds two flights, or the clock was reset, split it here",
                self.spot_of(step + 1),
            )

    def _drop_repeats(self) -> None:
        repeats = np.diff(self.time, prepend=-np.inf) == 0
        moves = np.linalg.norm(np.diff(self.points(), axis=0), axis=1)
        if (far := repeats[1:] & (moves > _SAME_AIRCRAFT_M)).any():
            step = int(np.argmax(far))
            raise self.source.error(
                f"has the time of the sample before it, but is {moves[step] / 1000:.3g} km away; "
                "does the file hold two aircraft, or times that were rounded?",
                self.spot_of(step + 1),
            )
        if repeats.any() and repeats[1:].all():
            raise self.source.error("times must ascend, but all are the same", self.spot_of(1))
        self.drop(repeats, "with the same time as the sample before")

    def _fill_altitudes(self, options: Options) -> None:
        if (altitude := self.columns.get("altitude_m")) is None:
            return
        missing = np.isnan(altitude)
        if missing.all() or options.level:
            del self.columns["altitude_m"]
        elif missing.any():
            self.warn(
                f"no altitude is given for {missing.sum()} of the {len(missing)} samples; each "
                "takes it from the nearest samples that have one",
                missing,
            )
            known = self.time[~missing], altitude[~missing]
            self.columns["altitude_m"] = np.where(missing, np.interp(self.time, *known), altitude)


def of_places(source: Source, places: Sequence[Place], times: Sequence[float]) -> Track:
    """The heights of the places are above mean sea level."""
    columns = {
        "time_s": np.array(times, dtype=np.float64),
        "latitude_deg": np.array([p.latitude for p in places]),
        "longitude_deg": np.array([p.longitude for p in places]),
        "altitude_m": np.array([np.nan if p.height is None else p.height for p in places]),
    }
    return Track(source, columns, lambda row: places[row].spot)


def to_trajectory(
    source: Source, options: Options, places: Sequence[Place], moments: Sequence[datetime]
) -> Reading:
    if not places:
        raise source.error("the track holds no positions")
    track = of_places(source, places, elapsed(source, moments))
    track.drop_zeros()
    return track.finish(options, from_first=True)


def moment(source: Source, text: str, spot: Spot) -> datetime:
    try:
        return datetime.fromisoformat(text.strip())
    except ValueError:
        raise source.error(f"{shown(text)} is not an ISO 8601 time", spot) from None


def elapsed(source: Source, moments: Sequence[datetime]) -> list[float]:
    """Seconds from the first moment."""
    if len({moment.tzinfo is None for moment in moments}) > 1:
        raise source.error("some times have a time zone and some have none")
    aware = [moment if moment.tzinfo else moment.replace(tzinfo=UTC) for moment in moments]
    return [(moment - aware[0]).total_seconds() for moment in aware]
