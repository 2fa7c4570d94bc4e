"""Parses requests, refusing any that it cannot wholly understand or that would swell in memory."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import grpc
from google.protobuf.descriptor import Descriptor
from google.protobuf.message import DecodeError, Message

import pdvg
from pdvg._protobuf import MOST_LISTED, UnknownField, is_repeated, unknown_fields
from pdvg_service.api.errors import Refusal
from pdvg_service.api.limits import MAX_NAME_BYTES, MAX_REQUEST_BYTES

_M = TypeVar("_M", bound=Message)

# An empty message takes 2 bytes on the wire and about 100 once parsed. Lists of numbers stay the
# size that they are, and count as one field each.
_SWELLING = 50
_SMALL_BYTES = 2**19
MAX_FIELDS = 250_000
_COPIES_WHILE_PARSED = 5
"""The bytes, the message, and up to three more in the search for unknown fields."""
_SLICE_BYTES = 4 * 2**20
"""Protobuf holds the GIL while it parses and encodes, for some milliseconds with this much."""

_VARINT, _LENGTH_DELIMITED = 0, 2
_FIXED_BYTES = {1: 8, 5: 4}
"""By wire type."""
_FIRST_INDEX = re.compile(r"^(\w+)\[(\d+)\]")


class _Field(NamedTuple):
    """One field of an encoded message, with its place in that message's bytes."""

    number: int
    wire_type: int
    start: int
    value_start: int
    end: int


def checked_size(data: bytes | None) -> bytes:
    """The check that costs nothing, and so is made before a call is queued."""
    if data is None:
        raise _refusal("INVALID_FIELD", "the call ended without a request")
    if len(data) > MAX_REQUEST_BYTES:
        problem = f"the request has {len(data)} bytes; the limit is {MAX_REQUEST_BYTES}"
        raise _refusal("LIMIT_EXCEEDED", problem)
    return data


def bytes_to_parse(data: bytes) -> int:
    """The memory that `parse` and the checks of the request may need."""
    return _COPIES_WHILE_PARSED * len(data) + _SWELLING * min(len(data), _SMALL_BYTES)


def parse(kind: type[_M], data: bytes) -> _M:
    try:
        if len(data) > _SMALL_BYTES:
            _count(memoryview(data), kind.DESCRIPTOR, "", MAX_FIELDS)  # type: ignore[arg-type]
        if len(data) > _SLICE_BYTES:
            request = kind()
            found = _merge_in_slices(request, memoryview(data), "")
            unknown = list(dict.fromkeys(islice(found, MOST_LISTED)))
        else:
            request = kind.FromString(data)
            unknown = unknown_fields(request, data)
    except (DecodeError, IndexError):
        raise _refusal("INVALID_FIELD", f"the request is not a {kind.__name__} message") from None
    # Protobuf's habit is to pass over a field from a later contract. The answer would then be for
    # another scenario than the caller's, and might call a route valid that is not.
    if unknown:
        version = f"this server, of version {pdvg.__version__}, does not know"
        fields = [(each.path, f"holds {each.describe()}, which {version}") for each in unknown]
        message = "; ".join(f"{path or 'the request'} {problem}" for path, problem in fields)
        raise Refusal(grpc.StatusCode.INVALID_ARGUMENT, "INVALID_FIELD", message, fields)
    return request


def _merge_in_slices(message: Any, data: memoryview, path: str) -> Iterator[UnknownField]:
    """Merges `data` into the message at `path`, and gives the unknown fields that it meets.

    Merging the fields of a message in several runs is the same as merging them at once. Only
    numbers that are not packed can pass MAX_FIELDS here, and those past it make one last run.
    """
    merged = 0
    for field in islice(_fields_in(data), MAX_FIELDS):
        if field.end - merged > _SLICE_BYTES:
            yield from _merge_run(message, bytes(data[merged : field.start]), path)
            merged = field.start
        if field.end - field.value_start > _SLICE_BYTES:
            yield from _merge_large_field(message, data, field, path)
            merged = field.end
    yield from _merge_run(message, bytes(data[merged:]), path)


def _merge_run(message: Any, run: bytes, path: str) -> Iterator[UnknownField]:
    def in_the_whole_list(entry: re.Match[str]) -> str:
        return f"{entry[1]}[{len(getattr(message, entry[1])) + int(entry[2])}]"

    for unknown in unknown_fields(message.FromString(run), run):
        within = _FIRST_INDEX.sub(in_the_whole_list, unknown.path)
        yield unknown._replace(path=f"{path}.{within}".strip("."))
    message.MergeFromString(run)


def _merge_large_field(
    message: Any, data: memoryview, field: _Field, path: str
) -> Iterator[UnknownField]:
    known = message.DESCRIPTOR.fields_by_number.get(field.number)
    value = data[field.value_start : field.end]
    name = f"{path}.{known.name}".lstrip(".") if known else path
    if known and known.message_type:
        inner = getattr(message, known.name)
        if is_repeated(known):
            name, inner = f"{name}[{len(inner)}]", inner.add()
        yield from _merge_in_slices(inner, value, name)
    elif known and known.type == known.TYPE_STRING:  # Every text in a request is a name.
        problem = f"{len(value):,} bytes; the limit is {MAX_NAME_BYTES:,}"
        raise _refusal("LIMIT_EXCEEDED", problem, name)
    elif known and is_repeated(known):  # Packed numbers, which are only copied.
        message.MergeFromString(data[field.start : field.end])
    else:
        yield UnknownField(path, message.DESCRIPTOR.full_name, field.number)


def _count(data: memoryview, message: Descriptor, path: str, left: int) -> int:
    """Takes the fields in `data` from `left`, with those of any lists within them."""
    nested = _with_lists(message)
    for field in _fields_in(data):
        if field.wire_type == _LENGTH_DELIMITED and field.number in nested:
            name, inner = nested[field.number]
            left = _count(data[field.value_start : field.end], inner, f"{path}{name}.", left)
        left -= 1
        if left < 0:
            known = message.fields_by_number.get(field.number)
            problem = f"the request has more than {MAX_FIELDS} fields and list entries"
            raise _refusal("LIMIT_EXCEEDED", problem, path + known.name if known else path[:-1])
    return left


@cache
def _with_lists(message: Descriptor) -> dict[int, tuple[str, Descriptor]]:
    """The fields of a message whose own type can hold a list of messages, by number."""
    return {
        field.number: (field.name, field.message_type)
        for field in message.fields
        if field.message_type and any(inner.message_type for inner in field.message_type.fields)
    }


def _fields_in(data: memoryview) -> Iterator[_Field]:
    """Raises DecodeError or IndexError if the bytes are not a message."""
    start = 0
    while start < len(data):
        tag, value_start = _varint(data, start)
        wire_type = tag & 7
        if wire_type == _LENGTH_DELIMITED:
            length, value_start = _varint(data, value_start)
            end = value_start + length
        elif wire_type == _VARINT:
            _, end = _varint(data, value_start)
        elif wire_type in _FIXED_BYTES:
            end = value_start + _FIXED_BYTES[wire_type]
        else:
            raise DecodeError
        if end > len(data):
            raise DecodeError
        yield _Field(tag >> 3, wire_type, start, value_start, end)
        start = end


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    if data[at] < 128:
        return data[at], at + 1
    value = 0
    for shift in range(0, 70, 7):
        value |= (data[at] & 127) << shift
        at += 1
        if data[at - 1] < 128:
            return value, at
    raise DecodeError


def _refusal(reason: str, problem: str, path: str = "") -> Refusal:
    message = f"{path}: {problem}" if path else problem
    return Refusal(grpc.StatusCode.INVALID_ARGUMENT, reason, message, [(path, problem)])
