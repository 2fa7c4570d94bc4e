"""Fills repeated fields from arrays by way of their wire form.

Parsing packed bytes is some fifty times quicker than appending numbers, and that time is spent
holding the GIL.
"""

import numpy as np
from google.protobuf.message import Message
from numpy.typing import ArrayLike

from pdvg._geodesy import Plane
from pdvg._protobuf import is_repeated
from pdvg_service.api.errors import limit_exceeded
from pdvg_service.engine.types import errors
from pdvg_service.engine.types.arrays import Bools, Floats

_FIXED64 = 1
_LENGTH_DELIMITED = 2
_COORDINATE = np.dtype([("tag", "u1"), ("value", "<f8")])


def _varint(value: int) -> bytes:
    encoded = bytearray()
    while value > 0x7F:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    encoded.append(value)
    return bytes(encoded)


def _tag(message: Message, name: str) -> bytes:
    return _varint(message.DESCRIPTOR.fields_by_name[name].number << 3 | _LENGTH_DELIMITED)


def _head(message: Message, name: str, size: int) -> bytes:
    return _tag(message, name) + _varint(size)


def length_delimited(message: Message, name: str, data: bytes) -> bytes:
    """The wire form of a field of `message` that holds the encoded message `data`."""
    return b"".join((_head(message, name, len(data)), data))


def size_of(message: Message) -> int:
    """What `ByteSize` gives, without encoding the columns as that does, all under the GIL."""
    size, scalars = 0, {}
    for field, value in message.ListFields():
        if field.message_type and is_repeated(field):
            lengths = [item.ByteSize() for item in value]
        elif field.message_type:
            lengths = [size_of(value)]
        elif field.type == field.TYPE_DOUBLE and is_repeated(field):
            lengths = [8 * len(value)]
        else:
            scalars[field.name] = value
            continue
        size += sum(len(_head(message, field.name, length)) + length for length in lengths)
    return size + type(message)(**scalars).ByteSize()


def require_finite(values: ArrayLike) -> None:
    """A verdict that rests on a number which is not finite must not reach the caller. An
    overflow is refused, and any other NaN is an internal error."""
    try:
        errors.require_finite("A result", values)
    except errors.WorkLimitExceeded as error:
        raise limit_exceeded(
            "scenario", "its magnitudes together are beyond what double precision can compute"
        ) from error


def set_columns(message: Message, **columns: Floats | Bools | None) -> None:
    """Fills each empty repeated double or bool field with an array, row-major."""
    for name, values in columns.items():
        if values is None:
            continue
        column = np.ascontiguousarray(values, dtype="?" if values.dtype.kind == "b" else "<f8")
        require_finite(column)
        head = np.frombuffer(_head(message, name, column.nbytes), np.uint8)
        # NumPy lets go of the GIL while it copies, which joining bytes to an array does not.
        encoded = np.concatenate((head, column.reshape(-1).view(np.uint8)))
        message.MergeFromString(encoded.data)  # type: ignore[arg-type]


def point_bytes(plane: Plane | None) -> int:
    """The size of one Point in a repeated field."""
    return 2 + _COORDINATE.itemsize * (4 if plane else 2)


def point_table(points: Floats, plane: Plane | None) -> Floats:
    """(n, 2) north and east, or with a plane (n, 4): the fields of Point, in their order."""
    require_finite(points)
    return np.column_stack((points, *plane.to_geodetic(*points.T))) if plane else points


def set_points(message: Message, name: str, table: Floats) -> None:
    """Fills an empty repeated Point field from a `point_table`."""
    count, width = table.shape
    rows = np.empty(count, dtype=[("head", "u1", 2), ("coordinates", _COORDINATE, width)])
    rows["head"] = (*_tag(message, name), width * _COORDINATE.itemsize)
    rows["coordinates"]["tag"] = np.arange(1, width + 1) << 3 | _FIXED64
    rows["coordinates"]["value"] = table
    message.MergeFromString(rows.tobytes())
