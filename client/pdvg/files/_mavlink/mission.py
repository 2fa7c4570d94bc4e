"""A mission as its file lists it: what `.plan` and `QGC WPL` files share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from pdvg.files._io.input import Source, Spot
from pdvg.files._mavlink import commands
from pdvg.files._paths.places import Place
from pdvg.files._zones.zone import Zone


@dataclass(frozen=True)
class Item:
    spot: Spot
    command: int
    frame: int
    params: Sequence[float]
    """Seven, NaN where unset. The last three are latitude, longitude and altitude."""
    continues: bool = True
    number: int | None = None
    """By which a jump names it."""
    sea_level_altitude: float | None = None
    """What the ground station made of a height above the terrain."""

    def param(self, number: int) -> float:
        """Counted from 1, as in MAVLink's tables. One that is unset reads as 0."""
        value = self.params[number - 1]
        return 0.0 if math.isnan(value) else value

    @property
    def has_position(self) -> bool:
        return any(self.params[4:6]) and not any(map(math.isnan, self.params[4:6]))


@dataclass
class Mission:
    source: Source
    items: list[Item]
    home: Place | None = None
    """Its height is above mean sea level, and None where the file does not give it."""
    fence: list[Zone] = field(default_factory=list)
    speed: float | None = None
    """At which the aircraft flies until an item changes it."""
    vehicle: int | None = None
    rally_points: int = 0

    @property
    def is_rotorcraft(self) -> bool:
        return self.vehicle in commands.ROTORCRAFT
