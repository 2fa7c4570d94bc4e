"""Names for the array types that the engine passes around."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Records = NDArray[Any]
"""An array whose entries have named fields, of a type that `record_type` made."""


def record_type(**fields: tuple[int, ...] | type | np.dtype[Any]) -> np.dtype[Any]:
    """A record that compiled code can hold in arrays. Each field is given as the shape of its
    floats, which is () for one number, or else as a type such as `int` or `bool`."""
    layout = [
        (name, np.float64, kind) if isinstance(kind, tuple) else (name, kind)
        for name, kind in fields.items()
    ]
    return np.dtype((np.record, np.dtype(layout, align=True)))


def joined(arrays: Sequence[Records]) -> Records:
    """`np.concatenate`, which would compare and copy records field by field, as plain bytes."""
    kind = arrays[0].dtype
    return np.concatenate([array.view(f"V{kind.itemsize}") for array in arrays]).view(kind)
