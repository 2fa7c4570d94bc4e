"""A KML line as a route; a track, or placemarks with times, as a trajectory."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from xml.etree.ElementTree import Element

from pdvg._display import counted
from pdvg.files._io.input import Source, Spot, shown
from pdvg.files._io.xml_text import line_of
from pdvg.files._kml.placemarks import ABSOLUTE, RELATIVE, Geometry, geometries, name_of
from pdvg.files._paths import profile, tracks
from pdvg.files._paths.export import waypoints_of, with_values
from pdvg.files._paths.places import Place, note_loose_points, note_unused, same_place
from pdvg.files._paths.reading import Candidate, Options, Reading, choose

_UNUSED = {
    "Point": "points",
    "Polygon": "polygons",
    "LinearRing": "rings",
    "Model": "models",
    "LineString": "lines",
    "Track": "tracks",
}
_UNUSED_FEATURES = {"GroundOverlay": "overlays", "NetworkLink": "network links"}
# A line is a drawing of a track if its points are the track's, to about 10 m.
_CELL_DEG = 1e-4


@dataclass(frozen=True)
class _Part:
    """One geometry of a path."""

    geometry: Geometry
    places: list[Place]
    times: list[Element] | None = None
    """The element that holds the time of each place."""


_Path = Candidate[list[_Part]]


def read(source: Source, root: Element, options: Options) -> Reading:
    found = geometries(source, root)
    candidates, drawings = _candidates(found)
    features = [_UNUSED_FEATURES[one.tag] for one in root.iter() if one.tag in _UNUSED_FEATURES]
    if not candidates:
        raise source.error(_nothing_to_fly(found, features))
    parts = choose(source, options, candidates).content
    passed = [candidate.content for candidate in candidates] if options.choose else [parts]
    read_or_seen = {id(part.geometry) for path in (*passed, *drawings) for part in path}
    unused = [_UNUSED[one.element.tag] for one in found if id(one) not in read_or_seen]
    angles = sum(len(part.geometry.element.findall("angles")) for part in parts)
    _note_joins(source, parts)
    note_unused(source, unused + features + ["angles"] * angles)
    places = _with_altitudes(source, options, parts)
    if parts[0].times is not None:
        moments = [_moment(source, when) for part in parts for when in part.times or ()]
        return tracks.to_trajectory(source, options, places, moments)
    if len(parts) == 1:
        places = _described(parts[0].geometry, places)
    return profile.to_route(source, options, places)


def _nothing_to_fly(found: list[Geometry], features: list[str]) -> str:
    others = {_UNUSED[one.element.tag] for one in found} - {"lines", "tracks", "points"}
    only = sorted({*others, *features})
    hint = "; `pdvg init --zones` puts polygons in a scenario" if "polygons" in only else ""
    if not only:
        return "holds no waypoints: no Placemark has a LineString, a Track or a Point with any"
    return f"holds no Placemark with a LineString, only {' and '.join(only)}{hint}"


def _candidates(found: list[Geometry]) -> tuple[list[_Path], list[list[_Part]]]:
    """The paths of a file, and the lines that only draw one of its tracks again."""
    by_tag: dict[str, list[Geometry]] = {"LineString": [], "Track": [], "Point": []}
    for geometry in found:
        by_tag.get(geometry.element.tag, []).append(geometry)
    points = [_Part(one, places) for one in by_tag["Point"] if (places := one.places())]
    recorded, stamped = _tracks(by_tag["Track"]), _timed_placemarks(points)
    cells = {
        _cell(p) for path in (*recorded, *stamped) for part in path.content for p in part.places
    }
    lines, drawings = [], []
    for line in _lines(by_tag["LineString"]):
        if all(_is_near(cells, p) for part in line.content for p in part.places):
            drawings.append(line.content)
        else:
            lines.append(line)
    # Timed points beside a line or a track mark events on it, such as photographs.
    major = [*lines, *recorded]
    major.sort(key=lambda path: line_of(path.content[0].geometry.element))
    minor = [Candidate(one.name, one.points, one.content, bool(major)) for one in stamped]
    if not major and not minor and points:
        minor = [_path(None, points)]
    return major + minor, drawings


def _path(name: str | None, parts: list[_Part]) -> _Path:
    return Candidate(name, sum(len(part.places) for part in parts), parts)


def _cell(p: Place) -> tuple[int, int]:
    return math.floor(p.latitude / _CELL_DEG), math.floor(p.longitude / _CELL_DEG)


def _is_near(cells: set[tuple[int, int]], p: Place) -> bool:
    north, east = _cell(p)
    return any((north + i, east + j) in cells for i in (0, -1, 1) for j in (0, -1, 1))


def _lines(found: list[Geometry]) -> list[_Path]:
    """Trackers colour a path by cutting it up, so lines that meet end to start are one."""
    chains: list[list[_Part]] = []
    for geometry in found:
        if not (places := geometry.places()):
            continue
        last = chains[-1][-1] if chains else None
        is_neighbour = last is not None and last.geometry.folder is geometry.folder
        if last and is_neighbour and len(places) > 1 and _continues(chains[-1], places):
            chains[-1].append(_Part(geometry, places[1:]))
        else:
            chains.append([_Part(geometry, places)])
    return [_path(_name_of_chain(chain), chain) for chain in chains]


def _continues(chain: list[_Part], places: list[Place]) -> bool:
    """Two round trips from one base meet end to start too, but are two flights."""
    start, end = chain[0].places[0], chain[-1].places[-1]
    is_round_trip = len(chain) == 1 and len(chain[0].places) > 2 and same_place(start, end)
    return same_place(end, places[0]) and not is_round_trip


def _name_of_chain(chain: list[_Part]) -> str | None:
    first, last = chain[0].geometry, chain[-1].geometry
    return first.name if first.placemark is last.placemark else name_of(first.folder)


def _grouped(parts: list[_Part], owner: Callable[[Geometry], Element]) -> list[list[_Part]]:
    groups: dict[Element, list[_Part]] = {}
    for part in parts:
        groups.setdefault(owner(part.geometry), []).append(part)
    return list(groups.values())


def _tracks(found: list[Geometry]) -> list[_Path]:
    def whole(track: Geometry) -> Element:
        return track.parents[0] if track.parents[0].tag == "MultiTrack" else track.element

    parts = [part for part in map(_track, found) if part.places]
    flights: list[list[_Part]] = []
    for group in _grouped(parts, whole):
        flights += [[part] for part in group] if _overlap_in_time(group) else [group]
    return [_path(flight[0].geometry.name, flight) for flight in flights]


def _overlap_in_time(segments: list[_Part]) -> bool:
    """If so, they are flights of their own, and not the pieces of one."""
    if len(segments) == 1:
        return False
    source = segments[0].geometry.source
    ends = [_moment(source, part.times[end]) for part in segments if part.times for end in (0, -1)]
    times = tracks.elapsed(source, ends)
    return times != sorted(times)


def _track(geometry: Geometry) -> _Part:
    times, positions = geometry.element.findall("when"), geometry.element.findall("coord")
    if len(times) != len(positions):
        problem = f"the track has {len(times)} times for {len(positions)} positions"
        raise geometry.source.error(problem, geometry.spot)
    places, kept = [], []
    for when, position in zip(times, positions, strict=True):
        # The standard parts the numbers by spaces. Some programs use commas, as in `coordinates`.
        text = (position.text or "").strip()
        if fields := text.split(",") if "," in text and "." in text else text.split():
            places.append(geometry.place(fields, Spot(line_of(position))))
            kept.append(when)
    return _Part(geometry, geometry.raised(places), kept)


def _timed_placemarks(points: list[_Part]) -> list[_Path]:
    """In each folder, the points that have a time."""
    parts = []
    for point in points:
        for way in ("TimeStamp/when", "TimeSpan/begin"):
            when = point.geometry.placemark.find(way)
            if when is not None and len(point.places) == 1 and ":" in (when.text or ""):
                parts.append(_Part(point.geometry, point.places, [when]))
                break
    return [
        _path(name_of(group[0].geometry.folder), group)
        for group in _grouped(parts, lambda geometry: geometry.folder)
        if len({when.text for part in group for when in part.times or ()}) > 1
    ]


def _note_joins(source: Source, parts: list[_Part]) -> None:
    tag = parts[0].geometry.element.tag
    if tag == "Point" and parts[0].times is None:
        note_loose_points(source, len(parts))
    elif tag == "LineString" and len(parts) > 1:
        source.warn(f"{len(parts)} lines that meet end to start are joined")
    elif tag == "Track":
        if len(parts) > 1:
            source.warn(f"the track's {len(parts)} segments are joined across their gaps")
        positions = [one for part in parts for one in part.geometry.element.findall("coord")]
        if empty := [Spot(line_of(one)) for one in positions if not (one.text or "").strip()]:
            source.warn(f"dropped {counted(len(empty), 'sample')} without a position", empty[:3])


def _with_altitudes(source: Source, options: Options, parts: list[_Part]) -> list[Place]:
    """The places of all the parts, with heights above mean sea level."""
    places = [p for part in parts for p in part.places]
    modes = [mode for part in parts for mode in [part.geometry.mode] * len(part.places)]
    for mode in dict.fromkeys(modes):
        indices = [index for index, one in enumerate(modes) if one == mode]
        given = [places[index] for index in indices]
        datum = f"in the mode {shown(mode)}"
        if mode == RELATIVE:
            given = profile.from_ground(source, options, given, datum)
        elif mode != ABSOLUTE:
            if any(p.height for p in given):  # A line that was drawn on the map has no altitude.
                cause = "KML's altitudes are above sea level only with the altitudeMode 'absolute'"
                profile.note_unused_heights(
                    source, options, [p.height for p in given], datum, cause
                )
            given = profile.without_heights(given)
        for index, p in zip(indices, given, strict=True):
            places[index] = p
    return places


def _described(geometry: Geometry, places: list[Place]) -> list[Place]:
    """With what our own export keeps in ExtendedData."""
    source, data = geometry.source, geometry.data

    def numbers(name: str) -> list[float] | None:
        try:
            return [float(word) for word in data[name].split()] if data.get(name) else None
        except ValueError:
            problem = f"{name} must be numbers between spaces, not {shown(data[name])}"
            raise source.error(problem, geometry.spot) from None

    places = waypoints_of(source, places, numbers("waypoint_indices"))
    if speed := numbers("speed_mps"):
        places = with_values(source, places, "speed", "speed_mps", speed * len(places))
    return with_values(source, places, "speed", "speeds_mps", numbers("speeds_mps"))


def _moment(source: Source, when: Element) -> datetime:
    return tracks.moment(source, when.text or "", Spot(line_of(when)))
