"""IGC flight logs, as the recorders of gliders and paragliders write them. B records are fixes."""

import re

import numpy as np

from pdvg.files._io.input import Source, Spot, shown
from pdvg.files._paths import tracks
from pdvg.files._paths.places import Place, place
from pdvg.files._paths.reading import Options, Reading, refuse_choice

_FIX = re.compile(
    r"B(?P<hours>[01]\d|2[0-3])(?P<minutes>[0-5]\d)(?P<seconds>[0-5]\d|60)"
    r"(?P<latitude>\d\d[0-5]\d{4})(?P<north>[NS])(?P<longitude>\d{3}[0-5]\d{4})(?P<east>[EW])"
    r"(?P<validity>[AV])(?P<pressure>[-\d]\d{4})(?P<gnss>[-\d]\d{4})",
    re.ASCII,
)
# An entry of the I record: the first and the last column of an extension, and its code.
_EXTENSION = re.compile(r"(\d\d)(\d\d)([A-Z]{3})", re.ASCII)
_FIX_LENGTH = 35


def read(source: Source, options: Options) -> Reading:
    fixes, spots = _fixes(source)
    refuse_choice(source, options, len(fixes))
    declared = re.search(r"^ *I\d\d(.*)", source.text, re.MULTILINE)
    extensions = {
        code: slice(int(first) - 1, int(last))
        for first, last, code in _EXTENSION.findall(declared[1] if declared else "")
    }
    heights = _heights(source, fixes)
    places = [
        _place(source, fix, extensions, spot, height)
        for fix, spot, height in zip(fixes, spots, heights, strict=True)
    ]
    track = tracks.of_places(source, places, [_time(fix, extensions) for fix in fixes])
    invalid = np.array([fix["validity"] == "V" for fix in fixes])
    if invalid.all():
        source.warn("no fix is marked valid, so all are used")
    else:
        track.drop(invalid, "that the recorder marked as having no 3D fix")
    track.drop_zeros()
    track.pass_midnight()
    return track.finish(options, from_first=True)


def _fixes(source: Source) -> tuple[list[re.Match[str]], list[Spot]]:
    fixes, spots = [], []
    lines = [line.strip() for line in source.text.rstrip().split("\n")]
    for number, line in enumerate(lines, 1):
        if not line.startswith("B"):
            continue
        if fix := _FIX.match(line):
            fixes.append(fix)
            spots.append(Spot(number))
        elif number == len(lines) and len(line) < _FIX_LENGTH:
            source.warn("the last fix is cut short, and is dropped", number)
        else:
            raise source.error(f"{shown(line)} is not a fix as an IGC B record gives it", number)
    if not fixes:
        raise source.error("the IGC file holds no fixes (B records)")
    return fixes, spots


def _heights(source: Source, fixes: list[re.Match[str]]) -> list[float | None]:
    """A recorder writes 0 for an altitude that it does not measure."""
    for kind in ("gnss", "pressure"):
        heights = [float(fix[kind]) or None for fix in fixes]
        if any(heights):
            if kind == "pressure":
                source.warn(
                    "there is no GNSS altitude, so the pressure altitude is taken as the altitude "
                    "above mean sea level; the weather can part the two by hundreds of metres"
                )
            break
    return heights


def _decimals(fix: re.Match[str], extension: slice | None) -> float:
    """The further decimal places that an extension gives, as a fraction of the last usual one."""
    digits = fix.string[extension] if extension else ""
    return float(f"0.{digits}") if digits.isascii() and digits.isdigit() else 0.0


def _time(fix: re.Match[str], extensions: dict[str, slice]) -> float:
    whole = 3600 * int(fix["hours"]) + 60 * int(fix["minutes"]) + int(fix["seconds"])
    return whole + _decimals(fix, extensions.get("TDS"))


def _place(
    source: Source,
    fix: re.Match[str],
    extensions: dict[str, slice],
    spot: Spot,
    height: float | None,
) -> Place:
    def angle(digits: str, is_positive: bool, extension: str) -> float:
        """Whole degrees, then five digits that count thousandths of a minute."""
        thousandths = int(digits[-5:]) + _decimals(fix, extensions.get(extension))
        degrees = int(digits[:-5]) + thousandths / 60_000
        return degrees if is_positive else -degrees

    latitude = angle(fix["latitude"], fix["north"] == "N", "LAD")
    longitude = angle(fix["longitude"], fix["east"] == "E", "LOD")
    return place(source, spot, latitude, longitude, height)
