"""JSON text to a tree and back."""

import json
import re
from collections.abc import Iterable
from functools import partial
from typing import Any

from pdvg.errors import FileError
from pdvg.files._documents.tree import Document, Pairs, Position
from pdvg.files._io.input import MAX_DEPTH, Source, shown

_MAX_CONTAINERS = 2_000_000
_MAX_VALUES = 40_000_000
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[\[\]{},]|[^\s\[\]{},:"]+')


def parse(source: Source) -> Document:
    # Parsing multiplies the memory, the more so the smaller the pieces. No saved result is refused.
    text = source.text
    containers = text.count("[") + text.count("{")
    if containers > max(_MAX_CONTAINERS, len(text) // 40) or text.count(",") > _MAX_VALUES:
        raise source.error("too large: it holds more values than any scenario, path or result")
    try:
        # Every number is a float, as in the contract; Python refuses very long integers.
        root = json.loads(source.text, object_pairs_hook=Pairs, parse_int=float)
    except json.JSONDecodeError as error:
        raise _explain(source, error) from None
    except RecursionError:
        raise source.error("nested too deeply") from None
    return Document(source, root, partial(_find_lines, source.text))


def plain(document: Document) -> Any:
    """The tree with dicts for mappings, for formats with a schema of their own."""

    def convert(node: Any, position: Position) -> Any:
        if not isinstance(node, list):
            return node
        if len(position) > MAX_DEPTH:
            raise document.source.error("nested too deeply")
        if not isinstance(node, Pairs):
            return [convert(item, (*position, index)) for index, item in enumerate(node)]
        mapping = {}
        for index, (key, value) in enumerate(node):
            here = (*position, index)
            if key in mapping:
                raise document.source.error(
                    f"repeated key {shown(key)}", document.lines([here]).get(here)
                )
            mapping[key] = convert(value, here)
        return mapping

    return convert(document.root, ())


def dump(value: Any) -> bytes:
    """Indented, but with each list of numbers on one line."""
    return (_layout(value, "\n") + "\n").encode()


def _layout(value: Any, margin: str) -> str:
    inner = margin + "  "
    if isinstance(value, dict) and value:
        entries = (f"{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items())
        return f"{{{inner}{f',{inner}'.join(entries)}{margin}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return f"[{inner}{f',{inner}'.join(_layout(item, inner) for item in value)}{margin}]"
    return json.dumps(value)  # ASCII, so that no name can act on a terminal.


def _explain(source: Source, error: json.JSONDecodeError) -> FileError:
    before, rest = source.text[: error.pos].rstrip(), source.text[error.pos :].lstrip(" \n\t")
    line = error.lineno
    if not rest:
        cause = "it ends too early; is it cut short?"
    elif rest.startswith(("//", "/*", "#")):
        cause = "JSON has no comments (YAML has)"
    elif "trailing comma" in error.msg or (before.endswith(",") and rest[0] in "]}"):
        cause, line = "a comma comes before a closing bracket", source.line_at(len(before))
    elif rest[0] in "'“”„‘’":
        cause = 'text must be in straight double quotes (")'
    elif rest[0].isspace():
        cause = f"U+{ord(rest[0]):04X} is not an ordinary space"
    elif re.fullmatch(r"\d,\d", source.text[max(error.pos - 2, 0) : error.pos + 1]):
        cause = "a number has a decimal comma or a thousands separator"
    elif error.msg == "Extra data":
        cause = "more follows the end of the document"
    else:
        cause = f"{error.msg.removesuffix(' at').lower()} at column {error.colno}"
    return source.error(f"not valid JSON: {cause}", line)


def _find_lines(text: str, positions: Iterable[Position]) -> dict[Position, int]:
    """Where entries start. The fast parser keeps no lines, so an error costs this second pass."""
    wanted, found = set(positions), {}
    here: list[int] = []
    at_entry, line, counted = True, 1, 0
    for token in _TOKEN.finditer(text):
        symbol = token[0]
        if at_entry and tuple(here) in wanted:
            line, counted = line + text.count("\n", counted, token.start()), token.start()
            found[tuple(here)] = line
            if len(found) == len(wanted):
                break
        at_entry = symbol in ("[", "{", ",")
        if symbol == ",":
            here[-1] += 1
        elif at_entry:
            here.append(0)
        elif symbol in ("]", "}"):
            here.pop()
    return found
