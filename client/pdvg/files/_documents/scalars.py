"""One value of a document as one value of a field."""

import re
from collections.abc import Iterable
from typing import Any

from google.protobuf.descriptor import FieldDescriptor

from pdvg.files._documents.tree import Pairs, Plain
from pdvg.files._io.input import shown

FILL_IN = "FILL_IN"
"""What `pdvg init` writes for a value that only the user knows."""

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_NUMBER = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"([-+]?)\.?(inf|infinity|nan)", re.IGNORECASE)
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Mismatch(Exception):
    """The value does not suit the field."""


def is_null(node: Any) -> bool:
    return node is None or (isinstance(node, Plain) and node in ("", "~", "null", "Null", "NULL"))


def expected(what: str, node: Any, advice: str = "") -> Mismatch:
    if isinstance(node, list):
        found = "a mapping" if isinstance(node, Pairs) else "a list"
    elif is_null(node):
        found = "nothing"
    elif isinstance(node, str):
        found = shown(node)
    else:
        found = str(node).lower() if isinstance(node, bool) else f"the number {node:.12g}"
    return Mismatch(f"expected {what}, found {found}{advice}")


def nearest(word: str, names: Iterable[str]) -> str:
    """The name most like `word`, case and punctuation apart. One that contains it comes first."""
    from difflib import SequenceMatcher

    def bare(text: str) -> str:
        return re.sub(r"[\W_]", "", text[:100].lower())

    def likeness(name: str) -> float:
        contains = len(bare(word)) > 2 and bare(word) in bare(name)
        return contains + SequenceMatcher(None, bare(word), bare(name)).ratio()

    return max(names, key=likeness)


def convert(field: Any, node: Any) -> float | int | bool | str:
    """Raises Mismatch. Ranges are not checked here: the service does that for every caller."""
    if field.type == FieldDescriptor.TYPE_DOUBLE:
        return _number(node)
    if field.type == FieldDescriptor.TYPE_STRING:
        return _text(node)
    if field.type == FieldDescriptor.TYPE_BOOL:
        return _truth(node)
    if field.type == FieldDescriptor.TYPE_ENUM:
        return _enum(field.enum_type, node)
    number = _number(node)
    if not number.is_integer() or not 0 <= number < 2**32:
        raise expected("a whole number from 0 to 4294967295", node)
    return int(number)


def _number(node: Any) -> float:
    if isinstance(node, float):
        return node
    if not isinstance(node, str):
        raise expected("a number", node)
    text = node.strip()
    if text == FILL_IN:
        raise Mismatch(f"replace {FILL_IN} with a number")
    if _NUMBER.fullmatch(text):
        return float(text)
    if special := _NOT_FINITE.fullmatch(text):
        return float(special[1] + special[2])
    advice, text = "", text[:100]
    if re.fullmatch(r"[-+]?\d+(:[\d.]+)+", text):
        advice = "; write it as a decimal"
    elif re.fullmatch(r"[-+]?\d[\d\s,.']*", text):
        advice = "; use a decimal point and no thousands separator"
    elif re.fullmatch(r"[-+]?[\d.]+ ?[^\d\s]+", text):
        advice = "; the key's name gives the unit"
    raise expected("a number", node, advice)


def _text(node: Any) -> str:
    if not isinstance(node, str) or is_null(node):
        raise expected("text", node, "; put it in quotes" if isinstance(node, float) else "")
    try:
        node.encode()
    except UnicodeEncodeError:
        raise Mismatch("the text holds half of a surrogate pair") from None
    return str(node)


def _truth(node: Any) -> bool:
    if isinstance(node, bool):
        return node
    if isinstance(node, str) and node.lower() in _TRUTH:
        return _TRUTH[node.lower()]
    raise expected("true or false", node)


def _enum(enum: Any, node: Any) -> int:
    for value in enum.values:
        if not isinstance(node, bool) and node in (value.name, value.number, str(value.number)):
            return int(value.number)
    names = [value.name for value in enum.values if value.number]
    if isinstance(node, str) and node[:1].isalpha():
        raise Mismatch(
            f"unknown value {shown(node)}; did you mean '{nearest(node, names)}'? "
            f"The choices are {', '.join(names)}"
        )
    raise expected(f"one of {', '.join(names)}", node)
