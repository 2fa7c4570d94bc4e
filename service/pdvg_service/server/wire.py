"""Parses requests, refusing any that it cannot wholly understand or that would swell in memory."""

from functools import cache
from typing import TypeVar

import grpc
from google.protobuf.descriptor import Descriptor
from google.protobuf.message import DecodeError, Message

import pdvg
from pdvg._protobuf import unknown_fields
from pdvg_service.api.errors import Refusal
from pdvg_service.api.limits import MAX_REQUEST_BYTES

_M = TypeVar("_M", bound=Message)

# An empty message takes 2 bytes on the wire and about 100 once parsed. Lists of numbers stay the
# size that they are, and count as one field each.
_SWELLING = 50
_SMALL_BYTES = 2**19
MAX_FIELDS = 250_000
_COPIES_WHILE_PARSED = 5
"""The bytes, the message, and up to three more in the search for unknown fields."""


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
            _count(data, 0, len(data), kind.DESCRIPTOR, "", MAX_FIELDS)  # type: ignore[arg-type]
        request = kind.FromString(data)
    except (DecodeError, IndexError):
        raise _refusal("INVALID_FIELD", f"the request is not a {kind.__name__} message") from None
    # Protobuf's habit is to pass over a field from a later contract. The answer would then be for
    # another scenario than the caller's, and might call a route valid that is not.
    if unknown := unknown_fields(request, data):
        version = f"this server, of version {pdvg.__version__}, does not know"
        fields = [(each.path, f"holds {each.describe()}, which {version}") for each in unknown]
        message = "; ".join(f"{path or 'the request'} {problem}" for path, problem in fields)
        raise Refusal(grpc.StatusCode.INVALID_ARGUMENT, "INVALID_FIELD", message, fields)
    return request


def _count(data: bytes, at: int, end: int, message: Descriptor, path: str, left: int) -> int:
    """Takes the fields in `data[at:end]` from `left`, with those of any lists within them."""
    nested = _with_lists(message)
    while at < end:
        tag, at = _varint(data, at)
        wire_type = tag & 7
        if wire_type == 2:
            length, at = _varint(data, at)
            if field := nested.get(tag >> 3):
                name, inner = field
                left = _count(data, at, min(at + length, end), inner, f"{path}{name}.", left)
            at += length
        elif wire_type == 0:
            _, at = _varint(data, at)
        elif wire_type in (1, 5):
            at += 8 if wire_type == 1 else 4
        else:
            raise DecodeError
        left -= 1
        if left < 0:
            known = message.fields_by_number.get(tag >> 3)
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


def _varint(data: bytes, at: int) -> tuple[int, int]:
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
