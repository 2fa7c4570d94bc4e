"""Reads numbers out of a request, noting each bad field in place of stopping at the first."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from google.protobuf.message import Message

from pdvg_service.api.errors import invalid_argument
from pdvg_service.api.ranges import Range
from pdvg_service.engine.types.arrays import Bools, Floats

_T = TypeVar("_T")

_LISTED_PER_COLUMN = 20
_COVARIANCE_TOLERANCE = 1e-6
"""On a matrix scaled to a unit diagonal, so that metres cannot hide a fault in radians."""
_NEGLIGIBLE_VARIANCE = 1e-20


def out_of_range(value: float, bounds: Range) -> str:
    if not math.isfinite(value):
        return f"must be a finite number, not {value}"
    return f"must be from {bounds[0]:g} to {bounds[1]:g}, not {value:.12g}"


class Problems:
    """A reader returns NaN or None for a bad field, which later checks then pass over."""

    def __init__(self) -> None:
        self._invalid: list[tuple[str, str]] = []
        self._excessive: list[tuple[str, str]] = []

    def add(self, path: str, problem: str) -> None:
        self._invalid.append((path, problem))

    def add_excess(self, path: str, problem: str) -> None:
        """For a field that makes sense, but asks for more than a limit allows."""
        self._excessive.append((path, problem))

    def at_most(self, path: str, count: float, limit: float, things: str) -> None:
        if count > limit:
            self.add_excess(path, f"{count:,.0f} {things}; the limit is {limit:,.0f}")

    def refuse_if_any(self) -> None:
        if self._invalid:
            raise invalid_argument("INVALID_FIELD", self._invalid + self._excessive)
        if self._excessive:
            raise invalid_argument("LIMIT_EXCEEDED", self._excessive)

    def present(self, message: Message, path: str, name: str) -> bool:
        """Whether a required field is set. Here and below, `path` is that of `message`."""
        if message.HasField(name):
            return True
        self.add(f"{path}.{name}", "is required")
        return False

    def plain(self, message: Message, path: str, name: str, bounds: Range) -> float:
        """A number that reads as 0 when it is left out."""
        value: float = getattr(message, name)
        if bounds[0] <= value <= bounds[1]:
            return value
        self.add(f"{path}.{name}" if path else name, out_of_range(value, bounds))
        return math.nan

    def required(self, message: Message, path: str, name: str, bounds: Range) -> float:
        if self.present(message, path, name):
            return self.plain(message, path, name, bounds)
        return math.nan

    def optional(
        self, message: Message, path: str, name: str, bounds: Range, default: _T
    ) -> float | _T:
        return self.plain(message, path, name, bounds) if message.HasField(name) else default

    def count(self, path: str, value: int, least: int, limit: int, things: str) -> int:
        if value < least:
            self.add(path, f"must be at least {least}, not {value}")
        self.at_most(path, value, limit, things)
        return value

    def choice(self, path: str, value: int, meanings: Mapping[int, _T]) -> _T:
        if value in meanings:
            return meanings[value]
        self.add(path, f"{value} is not a known value")
        return next(iter(meanings.values()))

    def column(self, path: str, values: Sequence[float], bounds: Range) -> Floats | None:
        array = np.array(values, dtype=np.float64)
        good = (array >= bounds[0]) & (array <= bounds[1])
        for index, more in listed(~good):
            self.add(f"{path}[{index}]", out_of_range(array[index], bounds) + more)
        return array if good.all() else None

    def ascending(
        self, path: str, values: Sequence[float], bounds: Range, step: float = 0
    ) -> Floats | None:
        """A column in which each value is above the one before, by `step` at least."""
        array = self.column(path, values, bounds)
        if array is None:
            return None
        steps = np.diff(array)
        bad = (steps <= 0) | (steps < step)
        by = f" by at least {step:g}" if step else ""
        for index, more in listed(bad):
            self.add(
                f"{path}[{index + 1}]",
                f"must ascend{by}, but {array[index + 1]:.15g} follows {array[index]:.15g}{more}",
            )
        return None if bad.any() else array

    def covariance(self, path: str, values: Sequence[float], size: int, bounds: Range) -> Floats:
        """A symmetric positive semidefinite matrix, with any rounding error taken out."""
        unusable = np.full((size, size), np.nan)
        if len(values) != size * size:
            self.add(path, f"must hold {size}x{size} = {size * size} values, not {len(values)}")
            return unusable
        array = self.column(path, values, bounds)
        if array is None:
            return unusable
        matrix = array.reshape(size, size)
        sigma = np.sqrt(np.maximum(np.abs(matrix.diagonal()), _NEGLIGIBLE_VARIANCE))
        scale = np.outer(sigma, sigma)
        if np.abs((matrix - matrix.T) / scale).max() > _COVARIANCE_TOLERANCE:
            self.add(path, "must be symmetric")
            return unusable
        matrix = (matrix + matrix.T) / 2
        eigenvalues, vectors = np.linalg.eigh(matrix / scale)
        if eigenvalues[0] < -_COVARIANCE_TOLERANCE:
            self.add(path, "must be positive semidefinite")
            return unusable
        if eigenvalues[0] < 0:
            deficit = (vectors * np.minimum(eigenvalues, 0)) @ vectors.T
            matrix -= (deficit + deficit.T) / 2 * scale
        return matrix


def listed(bad: Bools) -> list[tuple[int, str]]:
    """The first few indices of a column's bad values, each with an ending for its description."""
    indices = np.flatnonzero(bad)
    entries = [(index, "") for index in indices[:_LISTED_PER_COLUMN].tolist()]
    if len(indices) > len(entries):
        entries[-1] = (entries[-1][0], f" (and {len(indices) - len(entries):,} more like it)")
    return entries
