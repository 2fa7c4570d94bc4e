"""What JSON and YAML both parse to: a tree that keeps repeated keys and knows its lines."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pdvg.files._io.input import Source

# The way down to a node: at each level, the index of the entry in its list or mapping.
Position = tuple[int, ...]


class Pairs(list[tuple[str, Any]]):
    """A mapping, as its (key, value) entries in the file's order."""


class Plain(str):
    """An unquoted YAML scalar. The field that it fills decides whether it is text or a number."""


@dataclass(frozen=True)
class Document:
    """Nodes are Pairs, lists, str, Plain, float, bool and None."""

    source: Source
    root: Any
    lines: Callable[[Iterable[Position]], dict[Position, int]]
