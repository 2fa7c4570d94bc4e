"""Telling apart the paths of a table that holds several."""

import numpy as np

from pdvg.files._csv import columns
from pdvg.files._csv.layout import GROUP, PAIRS, Layout
from pdvg.files._csv.numbers import Column, Numbers
from pdvg.files._csv.table import Table
from pdvg.files._paths.reading import Candidate, Options, choose

# Half of all steps are this near to a column that gives the course, even with noise and turns.
_COURSE_TOLERANCE_DEG = 30.0


def chosen_rows(table: Table, layout: Layout, options: Options) -> Table:
    """The rows of the one path that the table holds, or of the one that was asked for."""
    labels = []
    for column in layout.groups:
        if GROUP not in layout.named and _is_course(table, layout, column):
            layout.unused.append(table.header.headings[column])
        else:
            labels.append(_filled_down(table.cells(column)))
    telling = [cells for cells in labels if len(set(cells)) > 1] or labels[:1]
    paths: dict[str, list[int]] = {}
    for row in range(len(table.rows)):
        paths.setdefault(" ".join(cells[row] for cells in telling), []).append(row)
    candidates = [Candidate(name, len(rows), rows) for name, rows in paths.items()]
    return table.only(choose(table.source, options, candidates).content)


def _filled_down(cells: list[str]) -> list[str]:
    """People name a path in its first row alone, and receivers learn a callsign late."""
    label = next(filter(None, cells), "")
    return [label := cell or label for cell in cells]


def _is_course(table: Table, layout: Layout, column: int) -> bool:
    """Whether a column headed `track` is the course over the ground, and not a track's number."""
    headings = table.header.headings
    if columns.bare(headings[column]) != "track":
        return False
    track = _floats(table.cells(column))
    given = track[~np.isnan(track)]
    if len(given) < sum(map(bool, table.cells(column))) or (np.abs(given) > 360).any():
        return False
    if (given % 1).any() or len(set(given)) > len(given) / 2:
        return True  # Nobody numbers tracks in fractions, or gives each a single point.
    pair = next((pair for pair in PAIRS if pair[0] in layout.roles), None)
    if pair is None:
        return False
    roles = [layout.roles[name] for name in pair]
    position = [Column(headings[one.column], one.meaning, table.cells(one.column)) for one in roles]
    numbers = Numbers(table.source, table.header.delimiter, table.lines, position)
    north, east = (np.array(numbers.read(one, with_gaps=True)) for one in position)
    if pair[0] == "latitude_deg":
        east = np.unwrap(np.nan_to_num(east), period=360) * np.cos(np.radians(north))
    steps = np.diff(north), np.diff(east)
    off = np.abs((np.degrees(np.arctan2(steps[1], steps[0])) - track[1:] + 180) % 360 - 180)
    off = off[(np.hypot(*steps) > 0) & ~np.isnan(off)]
    # Tracks numbered 0, 1, 2 pass for courses on a flight due north, and are left to be chosen.
    is_count = given.max() <= len(set(given))
    return bool(len(off) and np.median(off) < _COURSE_TOLERANCE_DEG and not is_count)


def _floats(cells: list[str]) -> np.ndarray:
    def number(cell: str) -> float:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            return np.nan

    values = np.array([number(cell) for cell in cells])
    return np.where(np.isfinite(values), values, np.nan)
