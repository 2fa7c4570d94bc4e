"""The service names the fields of a request. This puts their files and lines beside them."""

import re
from collections.abc import Callable

from pdvg.errors import InvalidRequestError
from pdvg.files._documents.tree import Keys
from pdvg.files._io.input import Source, Spot

# The service counts waypoints from 0, and knows nothing of the corners that a loiter adds.
_LEG = re.compile(r"(?<=[Tt]he leg) from waypoint (\d+) to (\d+)")

Finder = Callable[[Keys], list[Spot] | None]
"""Where a file gives a field: nowhere in particular, or None if the field is not the file's."""


def located(error: InvalidRequestError, source: Source, find: Finder) -> InvalidRequestError:
    """The same error, in which a fault that several fields of the file share is told once."""
    faults: dict[tuple[str, str], list[tuple[str, list[Spot] | None]]] = {}
    for path, problem in error.fields:
        # A streaming call wraps its request in another message.
        spots = find(_keys(path.removeprefix("request.")))
        field = path if spots is None else re.sub(r"\[\d+\]", "", path.removeprefix("request."))
        faults.setdefault((field, problem), []).append((path.removeprefix("request."), spots))
    if all(spots is None for places in faults.values() for _, spots in places):
        return error
    fields = []
    for (field, problem), places in faults.items():
        if places[0][1] is None:
            fields.append((field, problem))
            continue
        spots = [spot for _, found in places for spot in found or ()]
        if leg := _LEG.search(problem):
            ends = [find(("route", "waypoints", int(index))) for index in leg.groups()]
            spots = [spot for found in ends for spot in found or ()]
            fields.append((source.place(spots), _LEG.sub(" here", problem)))
        else:
            is_exact = len(places) == 1 and field.startswith("scenario")
            fields.append(
                (f"{source.place(spots)}: {places[0][0] if is_exact else field}", problem)
            )
    return type(error)(
        "; ".join(f"{where}: {problem}" for where, problem in fields),
        reason=error.reason,
        fields=fields,
        subjects=error.subjects,
        omitted_fields=error.omitted_fields,
    )


def _keys(path: str) -> Keys:
    """`scenario.radars[1].name` is ("scenario", "radars", 1, "name"). A located one has none."""
    if not re.fullmatch(r"[a-z0-9_.\[\]]+", path):
        return ()
    return tuple(int(key) if key.isdigit() else key for key in re.findall(r"\w+", path))
