"""An area as a file gives it."""

from dataclasses import dataclass, field, replace

from pdvg.files._io.input import Spot
from pdvg.files._paths.places import Place


@dataclass(frozen=True)
class Zone:
    """A polygon, or else a circle."""

    name: str
    spot: Spot
    outline: list[Place] = field(default_factory=list)
    holes: list[list[Place]] = field(default_factory=list)
    centre: Place | None = None
    radius_m: float = 0.0
    floor_m: float | None = None
    ceiling_m: float | None = None
    keeps_in: bool = False
    """The aircraft must stay inside it, and not outside."""
    straight_in_degrees: bool = True
    """Its edges are straight in longitude and latitude. If not, they are geodesics."""

    def as_circle(self, centre: Place, radius_m: float) -> "Zone":
        return replace(self, centre=centre, radius_m=radius_m)

    def as_polygon(self, outline: list[Place], holes: list[list[Place]]) -> "Zone":
        return replace(self, outline=outline, holes=holes)
