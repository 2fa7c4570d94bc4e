"""Fills repeated fields from arrays by way of their wire form.

Parsing packed bytes is some fifty times quicker than appending numbers, and that time is spent
holding the GIL.
"""

import numpy as np
from google.protobuf.message import Message
from numpy.typing import ArrayLike

from pdvg._geodesy import Plane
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


def length_delimited(message: Message, name: str, data: bytes | memoryview) -> bytes:
    """The wire form of a field of `message` that holds `data`: a packed list, or a message."""
    size = data.nbytes if isinstance(data, memoryview) else len(data)
    return b"".join((_tag(message, name), _varint(size), data))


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
        message.MergeFromString(length_delimited(message, name, column.data))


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
