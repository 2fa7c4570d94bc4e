"""Writes responses in protobuf's wire form, with their columns taken straight from arrays.

Protobuf holds the GIL for as long as it fills or encodes a message, which for the largest response
is half a second in which no other call moves, not even a health check. So only the small fields go
through it. A packed column of doubles is the array's own bytes behind a tag and a length.
"""

import ctypes
import io
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
from google.protobuf.message import Message
from numpy.typing import ArrayLike, NDArray

from pdvg._geodesy import Plane
from pdvg_service.api.errors import limit_exceeded
from pdvg_service.engine.types import errors
from pdvg_service.engine.types.arrays import Bools, Floats

_Whole = TypeVar("_Whole", bound=Message, covariant=True)
_Part = TypeVar("_Part", bound=Message)
_Piece = bytes | NDArray[np.uint8]

_FIXED64 = 1
_LENGTH_DELIMITED = 2
_COORDINATE = np.dtype([("tag", "u1"), ("value", "<f8")])
_MOST_BYTES_UNDER_THE_GIL = 2**21
"""Copying so much takes a millisecond at most, which is less than a wait for the GIL may cost."""
_unfilled_bytes = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t)(
    ("PyBytes_FromStringAndSize", ctypes.pythonapi)
)
"""Given no source and a size. `bytes(size)` would fill them with zeros, and hold the GIL for it."""


class Draft(Generic[_Whole]):
    """A message that is being written. Its small fields are set in `message` as usual.

    Its columns, its points and the messages within it that have any are kept beside that, and are
    not copied before `encode`. No field may be given in both ways.
    """

    def __init__(self, message: _Whole) -> None:
        self.message = message
        self._pieces: list[_Piece] = []
        self._parts: list[tuple[bytes, Draft[Message]]] = []

    def add(self, name: str, message: _Part) -> "Draft[_Part]":
        """Puts a message in a field, or at the end of a repeated one, and gives its draft."""
        self.attach(name, part := Draft(message))
        return part

    def attach(self, name: str, part: "Draft[Message]") -> None:
        self._parts.append((_tag(self.message.DESCRIPTOR, name), part))

    def add_columns(self, **columns: Floats | Bools | None) -> None:
        """Fills each repeated double or bool field with an array, row-major."""
        for name, values in columns.items():
            if values is None or not values.size:
                continue
            column = np.ascontiguousarray(values, dtype="?" if values.dtype.kind == "b" else "<f8")
            require_finite(column)
            head = _tag(self.message.DESCRIPTOR, name) + _varint(column.nbytes)
            self._pieces += (head, column.ravel().view(np.uint8))

    def add_points(self, name: str, table: Floats) -> None:
        """Fills a repeated Point field from a `point_table`."""
        count, width = table.shape
        rows = np.empty(count, dtype=[("head", "u1", 2), ("coordinates", _COORDINATE, width)])
        rows["head"] = (*_tag(self.message.DESCRIPTOR, name), width * _COORDINATE.itemsize)
        rows["coordinates"]["tag"] = np.arange(1, width + 1) << 3 | _FIXED64
        rows["coordinates"]["value"] = table
        self._pieces.append(rows.tobytes())

    def size(self) -> int:
        return sum(map(len, self._all_pieces()))

    def encode(self) -> bytes:
        pieces = self._all_pieces()
        size = sum(map(len, pieces))
        if size <= _MOST_BYTES_UNDER_THE_GIL:
            return b"".join(pieces)  # type: ignore[arg-type]
        # NumPy lets go of the GIL while it copies. BytesIO lets it copy into a `bytes`, which it
        # adopts and gives back without a copy of its own, as nothing else refers to it.
        output = io.BytesIO(_unfilled_bytes(None, size))
        with output.getbuffer() as buffer:
            sources = [np.frombuffer(piece, np.uint8) for piece in pieces]
            np.concatenate(sources, out=np.frombuffer(buffer, np.uint8))
        return output.getvalue()

    def parsed(self) -> _Whole:
        """The whole message, as a caller would read it."""
        return self.message.FromString(self.encode())

    def _all_pieces(self) -> list[_Piece]:
        pieces = [self.message.SerializeToString(), *self._pieces]
        for tag, part in self._parts:
            inner = part._all_pieces()
            pieces.append(tag + _varint(sum(map(len, inner))))
            pieces += inner
        return pieces


def _varint(value: int) -> bytes:
    encoded = bytearray()
    while value > 0x7F:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    encoded.append(value)
    return bytes(encoded)


@cache
def _tag(descriptor: Any, name: str) -> bytes:
    return _varint(descriptor.fields_by_name[name].number << 3 | _LENGTH_DELIMITED)


def require_finite(values: ArrayLike) -> None:
    """A verdict that rests on a number which is not finite must not reach the caller. An
    overflow is refused, and any other NaN is an internal error."""
    try:
        errors.require_finite("A result", values)
    except errors.WorkLimitExceeded as error:
        raise limit_exceeded(
            "scenario", "its magnitudes together are beyond what double precision can compute"
        ) from error


def point_bytes(plane: Plane | None) -> int:
    """The size of one Point in a repeated field."""
    return 2 + _COORDINATE.itemsize * (4 if plane else 2)


def point_table(points: Floats, plane: Plane | None) -> Floats:
    """(n, 2) north and east, or with a plane (n, 4): the fields of Point, in their order."""
    require_finite(points)
    return np.column_stack((points, *plane.to_geodetic(*points.T))) if plane else points
