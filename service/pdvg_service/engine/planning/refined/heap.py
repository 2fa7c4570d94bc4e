"""A binary heap for compiled searches. Its user keeps the size, and checks that there is room."""

from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.types.arrays import Floats, Ints


class Heap(NamedTuple):
    keys: Floats
    items: Ints
    """The first has the least key."""


def empty_heap(room: int) -> Heap:
    return Heap(np.empty(room), np.empty(room, dtype=np.int64))


@inner
def push(heap: Heap, size: int, key: float, item: int) -> int:
    """Adds an item, and returns the new size."""
    keys, items, i = heap.keys, heap.items, size
    while i and keys[(i - 1) // 2] > key:
        parent = (i - 1) // 2
        keys[i], items[i], i = keys[parent], items[parent], parent
    keys[i], items[i] = key, item
    return size + 1


@inner
def pop(heap: Heap, size: int) -> int:
    """Removes the first item, and returns the new size."""
    keys, items, last, i = heap.keys, heap.items, size - 1, 0
    while 2 * i + 1 < last:
        child = 2 * i + 1 + int(2 * i + 2 < last and keys[2 * i + 2] < keys[2 * i + 1])
        if keys[child] >= keys[last]:
            break
        keys[i], items[i], i = keys[child], items[child], child
    keys[i], items[i] = keys[last], items[last]
    return last
