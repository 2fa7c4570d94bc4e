"""A document as a protobuf message, with every mistake reported by line and path.

It takes protobuf's JSON form. `json_format` is not used for reading since it stops at the first
mistake, knows no lines, and lets one spelling of a key overwrite the other.
"""

import contextlib
from functools import cache
from typing import Any, TypeVar

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from pdvg._protobuf import is_repeated
from pdvg.errors import FileError
from pdvg.files._documents.scalars import Mismatch, convert, expected, is_null, nearest
from pdvg.files._documents.tree import Document, Pairs, Plain, Position
from pdvg.files._io.input import shown

_MOST_PROBLEMS = 30

M = TypeVar("M", bound=Message)


def build(document: Document, kind: type[M]) -> M:
    message, reader = kind(), _Reader()
    with contextlib.suppress(_TooManyProblems):
        reader.message(message, document.root, "", ())
    if reader.problems:
        raise _report(document, reader.problems)
    return message


def best_fit(document: Document, kinds: tuple[type[Message], ...]) -> type[Message] | None:
    """The first of the types that know the most top-level keys; None if none knows any."""
    keys = {key for key, _ in document.root} if isinstance(document.root, Pairs) else set()
    scores = [len(keys & _fields(kind.DESCRIPTOR).keys()) for kind in kinds]
    return kinds[scores.index(max(scores))] if any(scores) else None


@cache
def _fields(descriptor: Any) -> dict[str, Any]:
    return {name: field for field in descriptor.fields for name in (field.name, field.json_name)}


def _report(document: Document, problems: list[tuple[Position, str, str]]) -> FileError:
    lines = document.lines(position for position, _, _ in problems)
    report = [
        f"{document.source.place(lines.get(position))}: {f'{path}: ' if path else ''}{problem}"
        for position, path, problem in problems
    ]
    if len(problems) == _MOST_PROBLEMS:
        report.append(f"{document.source.name}: stopped after {_MOST_PROBLEMS} mistakes")
    return FileError("\n".join(report))


class _TooManyProblems(Exception):
    pass


class _Reader:
    def __init__(self) -> None:
        self.problems: list[tuple[Position, str, str]] = []
        # A YAML alias is the same object as its anchor, whose mistake is told only once.
        self._refused: set[int] = set()

    def _note(self, position: Position, path: str, problem: object) -> None:
        self.problems.append((position, path, str(problem)))
        if len(self.problems) == _MOST_PROBLEMS:
            raise _TooManyProblems

    def message(self, message: Any, node: Any, path: str, position: Position) -> None:
        descriptor = message.DESCRIPTOR
        if not isinstance(node, Pairs):
            keys = ", ".join(field.name for field in descriptor.fields[:4])
            self._note(position, path, expected(f"a mapping with keys such as {keys}", node))
            return
        fields = _fields(descriptor)
        given: dict[str, str] = {}
        chosen: dict[str, str] = {}
        for index, (key, value) in enumerate(node):
            here, field = (*position, index), fields.get(key)
            if key == "$schema" and not position:  # It tells an editor how to check the file.
                continue
            if field is None:
                self._note(here, path, _unknown(key, descriptor))
                continue
            inner = f"{path}.{key}" if path else str(key)
            if field.name in given:
                first = given[field.name]
                also = "" if first == key else f": '{first}' is the same field"
                self._note(here, inner, f"repeated key{also}")
                continue
            given[field.name] = key
            # A null leaves the field unset. A YAML scalar left blank is more likely forgotten.
            blank = value == "" and not (field.message_type or is_repeated(field))
            if is_null(value) and (not blank or field.type == FieldDescriptor.TYPE_STRING):
                continue
            oneof = field.containing_oneof
            if oneof and chosen.setdefault(oneof.name, key) != key:
                self._note(here, inner, f"give either this or '{chosen[oneof.name]}', not both")
            self._field(message, field, value, inner, here)

    def _field(self, message: Any, field: Any, node: Any, path: str, position: Position) -> None:
        if is_repeated(field):
            self._list(getattr(message, field.name), field, node, path, position)
        elif field.message_type:
            child = getattr(message, field.name)
            child.SetInParent()
            self.message(child, node, path, position)
        elif id(node) not in self._refused:
            try:
                setattr(message, field.name, convert(field, node))
            except Mismatch as mismatch:
                self._note(position, path, mismatch)
                if isinstance(node, Plain):
                    self._refused.add(id(node))

    def _list(self, target: Any, field: Any, node: Any, path: str, position: Position) -> None:
        if type(node) is not list:
            self._note(position, path, expected("a list", node))
        elif field.message_type:
            for index, item in enumerate(node):
                self.message(target.add(), item, f"{path}[{index}]", (*position, index))
        elif field.type == FieldDescriptor.TYPE_DOUBLE and set(map(type, node)) == {float}:
            target.extend(node)
        else:
            for index, item in enumerate(node):
                try:
                    target.append(convert(field, item))
                except Mismatch as mismatch:
                    self._note((*position, index), f"{path}[{index}]", mismatch)


def _unknown(key: str, descriptor: Any) -> str:
    camel = "_" not in key and key[:1].islower() and not key.islower()
    names = [field.json_name if camel else field.name for field in descriptor.fields]
    # A right key at the wrong depth is most often a slip of indentation.
    for field in descriptor.fields:
        if field.message_type and key in _fields(field.message_type):
            return (
                f"unknown key {shown(key)}; did you mean '{nearest(key, names)}', "
                f"or does it belong one level down, as under '{field.name}'?"
            )
    return f"unknown key {shown(key)}; did you mean '{nearest(key, names)}'?"
