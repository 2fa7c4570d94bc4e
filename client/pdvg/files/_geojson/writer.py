"""A route as one GeoJSON feature."""

from typing import Any

from pdvg.files._documents import json_text
from pdvg.files._geojson import antimeridian
from pdvg.files._paths.export import Export


def write_geojson(export: Export) -> bytes:
    line, indices = export.drawn_line(in_the_air=False)
    # A third coordinate would be ellipsoidal, and converting to that takes a geoid model.
    parts = antimeridian.cut(line)
    geometry: dict[str, Any] = {"type": "MultiLineString", "coordinates": parts}
    if len(line) == 1:
        geometry = {"type": "Point", "coordinates": parts[0][0]}
    elif len(parts) == 1:
        geometry = {"type": "LineString", "coordinates": parts[0]}
    properties: dict[str, Any] = {"name": export.name}
    for one, each, values in (
        ("altitude_msl_m", "altitudes_msl_m", export.altitudes),
        ("speed_mps", "speeds_mps", export.speeds),
    ):
        properties |= {one: values[0]} if len(set(values)) == 1 else {each: values}
    if len(line) > len(indices):
        properties["waypoint_indices"] = indices
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    return json_text.dump({"type": "FeatureCollection", "features": [feature]})
