"""Binary search for compiled code."""

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.types.arrays import Floats, Ints


@inner
def count_up_to(ascending: Floats | Ints, value: float) -> int:
    """How many entries are at most `value`."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        if ascending[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def cell_of(edges: Floats, value: float) -> int:
    """The i with edges[i] <= value < edges[i + 1], or the nearest such cell."""
    return min(max(count_up_to(edges, value) - 1, 0), len(edges) - 2)
