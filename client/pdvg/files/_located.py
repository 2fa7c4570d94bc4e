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
    """The same error, in which a fault that several entries of a list share is told once."""
    elsewhere = []
    paths_by_fault: dict[tuple[str, str], list[str]] = {}
    for wrapped_path, problem in error.fields:
        path = wrapped_path.removeprefix("request.")  # A streaming call wraps its request.
        if find(_keys(path)) is None:
            elsewhere.append((wrapped_path, problem))
        else:
            paths_by_fault.setdefault((_without_indices(path), problem), []).append(path)
    if not paths_by_fault:
        return error
    fields = [
        _located_fault(source, find, paths, problem)
        for (_, problem), paths in paths_by_fault.items()
    ]
    fields += elsewhere
    return type(error)(
        "; ".join(f"{where}: {problem}" for where, problem in fields),
        reason=error.reason,
        fields=fields,
        subjects=error.subjects,
        omitted_fields=error.omitted_fields,
    )


def _located_fault(source: Source, find: Finder, paths: list[str], problem: str) -> tuple[str, str]:
    def place(paths: list[str]) -> str:
        return source.place([spot for path in paths for spot in find(_keys(path)) or ()])

    if leg := _LEG.search(problem):
        ends = [f"route.waypoints[{index}]" for index in leg.groups()]
        return place(ends), _LEG.sub(" here", problem)
    # A path's indices are not its file's, since samples are dropped and corners added.
    keeps_indices = len(paths) == 1 and paths[0].startswith("scenario")
    return f"{place(paths)}: {paths[0] if keeps_indices else _without_indices(paths[0])}", problem


def _without_indices(path: str) -> str:
    return re.sub(r"\[\d+\]", "", path)


def _keys(path: str) -> Keys:
    """`scenario.radars[1].name` is ("scenario", "radars", 1, "name"). A located one has none."""
    if not re.fullmatch(r"[a-z0-9_.\[\]]+", path):
        return ()
    return tuple(int(key) if key.isdigit() else key for key in re.findall(r"\w+", path))
