"""What JSON and YAML both parse to: a tree that keeps repeated keys and knows its lines."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pdvg.files._io.input import Source, Spot

# The way down to a node: at each level, the index of the entry in its list or mapping.
Position = tuple[int, ...]
# The same by name: a key for each mapping, and an index for each list.
Keys = tuple[str | int, ...]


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

    def spot(self, keys: Keys, label: str = "") -> Spot:
        """Where the entry stands that these keys lead to or, if it is missing, its parent."""
        return Spot(lambda: self._line_of(keys), label)

    def _line_of(self, keys: Keys) -> int | None:
        node, position = self.root, []
        for key in keys:
            index = _index(node, key)
            if index is None:
                break
            position.append(index)
            node = node[index][1] if isinstance(node, Pairs) else node[index]
        return self.lines([tuple(position)]).get(tuple(position)) if position else None


def _index(node: Any, key: str | int) -> int | None:
    """A snake_case key is found in its camelCase spelling too."""
    if isinstance(node, Pairs):
        names = [name.replace("_", "").lower() for name, _ in node]
        wanted = str(key).replace("_", "").lower()
        return names.index(wanted) if wanted in names else None
    return key if isinstance(node, list) and isinstance(key, int) and key < len(node) else None


def spelled(keys: Keys) -> str:
    """Such as `features[0].geometry`."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")
