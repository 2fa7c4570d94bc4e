"""YAML text to a tree and back.

The tree is built from the parser's events. No YAML constructor runs, so tags create nothing and
`no`, `010` and `1e-9` are left for the field's type to settle.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import yaml

from pdvg.files._documents.tree import Document, Pairs, Plain, Position
from pdvg.files._io.input import MAX_DEPTH, MAX_YAML_BYTES, Source, shown

_MAX_ALIASED_NODES = 200_000
_CORE = "tag:yaml.org,2002:"
_CORE_TAGS = {_CORE + name for name in ("str", "int", "float", "bool", "null", "map", "seq")}


def parse(source: Source) -> Document:
    source.limit_size(MAX_YAML_BYTES, "YAML")
    builder = _Builder(source)
    try:
        root = builder.document()
    except yaml.MarkedYAMLError as error:
        line = min(error.problem_mark.line, source.text.count("\n")) if error.problem_mark else 0
        tabbed = re.match(r" *\t", source.text.split("\n")[line])
        cause = "indent with spaces, not tabs" if tabbed else error.problem
        if spaced := re.search(r"(?m)(?:^ *|:)[\xa0\u2000-\u200b\u202f\u3000]", source.text):
            cause = f"U+{ord(spaced[0][-1]):04X} is not an ordinary space"
            line = source.line_at(spaced.start()) - 1
        raise source.error(f"not valid YAML: {cause}", line + 1) from None
    except (yaml.YAMLError, ValueError) as error:
        raise source.error(f"not valid YAML: {str(error).splitlines()[0]}") from None
    return Document(source, root, lambda positions: builder.find_lines(root, positions))


def dump(value: Any) -> bytes:
    text = yaml.dump(value, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=100,
                     allow_unicode=True)  # fmt: skip
    return text.encode()


def quoted(text: str) -> str:
    """As a scalar on one line that no YAML reader takes for anything but this text."""
    return yaml.safe_dump(text, default_style='"', width=2**30, allow_unicode=True).rstrip("\n")


class _Dumper(yaml.SafeDumper):
    """Quotes all text but plain words, so that YAML 1.1 and 1.2 readers agree on it."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        plain = re.fullmatch(r"[A-Za-z][\w -]+", data)
        return self.represent_scalar(_CORE + "str", data, style=None if plain else '"')


_Dumper.add_representer(str, _Dumper.represent_str)


class _Builder:
    def __init__(self, source: Source) -> None:
        self._source = source
        loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
        self._events: Iterator[Any] = yaml.parse(source.text, Loader=loader)
        self._anchors: dict[str, tuple[Any, int]] = {}  # The node, and its size with aliases.
        self._lines: dict[int, tuple[Any, list[int]]] = {}  # By id(): a container, its entries.
        self._nodes = self._aliased = 0

    def document(self) -> Any:
        root = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, 0)
                if node == "":  # Nothing follows a `---`.
                    continue
                if root is not None:
                    raise self._source.error("holds more than one YAML document", _line(event))
                root = node
        if root is None:
            raise self._source.error("the file is empty but for comments")
        return root

    def find_lines(self, root: Any, positions: Iterable[Position]) -> dict[Position, int]:
        found = {}
        for position in positions:
            node = root
            for index in position:
                found[position] = self._lines[id(node)][1][index]
                node = node[index][1] if isinstance(node, Pairs) else node[index]
        return found

    def _node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if depth > MAX_DEPTH:
            raise self._source.error("nested too deeply", _line(event))
        if event.tag is not None and event.tag not in _CORE_TAGS:
            raise self._source.error(f"the tag {shown(event.tag)} is not supported", _line(event))
        first, self._nodes = self._nodes, self._nodes + 1
        node: Any
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.tag == _CORE + "str" if event.tag else event.style
            node = event.value if is_text else Plain(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._sequence(depth)
        else:
            node = self._mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = node, self._nodes - first
        return node

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._source.error(
                f"the alias {shown(event.anchor)} has no finished anchor before it", _line(event)
            )
        node, size = self._anchors[event.anchor]
        self._nodes += size
        self._aliased += size
        if self._aliased > _MAX_ALIASED_NODES:
            raise self._source.error(
                f"aliases expand to more than {_MAX_ALIASED_NODES:,} values", _line(event)
            )
        return node

    def _sequence(self, depth: int) -> list[Any]:
        items, lines = [], []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._node(event, depth + 1))
            lines.append(_line(event))
        self._lines[id(items)] = items, lines
        return items

    def _mapping(self, depth: int) -> Pairs:
        pairs, lines = Pairs(), []
        merged: list[Any] = []
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._node(event, depth + 1)
            value = self._node(next(self._events), depth + 1)
            if not isinstance(key, str):
                raise self._source.error("a key must be a name", _line(event))
            if isinstance(key, Plain) and key == "<<":
                if merged:
                    raise self._source.error("<< is repeated; write <<: [*a, *b]", _line(event))
                merged = value if type(value) is list else [value]
                if not all(isinstance(other, Pairs) for other in merged):
                    raise self._source.error("<< merges only mappings", _line(event))
            else:
                pairs.append((key, value))
                lines.append(_line(event))
        taken = {key for key, _ in pairs}
        for other in merged:
            for pair, line in zip(other, self._lines[id(other)][1], strict=True):
                if pair[0] not in taken:
                    pairs.append(pair)
                    lines.append(line)
            taken.update(key for key, _ in other)
        self._lines[id(pairs)] = pairs, lines
        return pairs


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
