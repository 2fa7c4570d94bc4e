"""The statements that `compiled.lowering` writes directly mean what they do in Python and in
numba's own compiler."""

import math

import numba
import numpy as np
import pytest

from pdvg_service.engine.compiled.addresses import ADDRESS_SIZE, call_at, keep_address
from pdvg_service.engine.compiled.jit import _OPTIONS, inner
from pdvg_service.engine.compiled.linking import KernelCompiler

RECORD = np.dtype([("flag", bool), ("grid", float, (2, 3)), ("number", np.int32)])


def direct(function):
    return numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(function)


def by_numba(function):
    return numba.njit(error_model="numpy")(function)


def entries(vector, cube, records, i, k):
    record = records[k]
    return (
        vector[i],
        vector[0],
        vector[-1],
        cube[i, k, -2],
        cube[1, 0, 2],
        cube[i][k, i],
        cube[i, k][k],
        vector[1:][k],
        record.grid[k, i],
        records[-1].grid[1, -1],
        record.number,
        record.flag,
    )


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, lambda array: array])
def test_an_entry_is_read_from_the_right_place(layout):
    rng = np.random.default_rng(0)
    vector = layout(rng.integers(-99, 99, 10, dtype=np.int16)[::-2])
    cube = layout(rng.normal(size=(6, 4, 5))[::2, ::-1])
    records = np.zeros(3, RECORD).view(np.recarray)
    records.grid, records.flag = rng.normal(size=(3, 2, 3)), [True, False, True]
    records.number = [-7, 8, 9]
    ours, theirs = direct(entries), by_numba(entries)
    for i in range(-3, 3):
        for k in range(-2, 2):
            arguments = vector, cube, records, i, k
            assert ours(*arguments) == theirs(*arguments) == entries(*arguments)


def shuffle(records, sources, targets):
    for i in range(len(sources)):
        records[targets[i], -1] = records[sources[i], i % 2]
    records[0][0] = records[-1, 1]


def test_a_record_is_copied_whole_even_onto_itself():
    rng = np.random.default_rng(0)
    noise = rng.integers(0, 2, 10 * RECORD.itemsize, dtype=np.uint8)
    ours, expected = (noise.copy().view(RECORD).reshape(5, 2)[::-1] for _ in range(2))
    sources, targets = np.array([[0, 1, -2, 4], [3, 1, 0, -3]])
    direct(shuffle)(ours, sources, targets)
    shuffle(expected, sources, targets)
    assert ours.tobytes() == expected.tobytes() != noise.tobytes()


def arithmetic(a, b):
    total = a
    total += b
    total *= 2
    return (
        (a + b, a - 1, 3 - b, a * b, a / b, a // b, a % b, a**2, 2.0**b, -a, total),
        (a < b, a <= 0, a == b, a != 2.0, a > b or b >= 1, (a, b) == (b, a), not a),
        (max(a, b), min(a, b), max(a, 0.0, b), abs(a)),
    )


@pytest.mark.parametrize("kinds", [(float, float), (int, int), (int, float), (np.uint8, int)])
def test_arithmetic_is_numbas_own(kinds):
    ours, theirs = direct(arithmetic), by_numba(arithmetic)
    special = {float: [0.5, -0.0, math.inf, math.nan], int: [-3], np.uint8: [200]}
    firsts, seconds = ([kind(x) for x in [0, 1, 2, 7, *special[kind]]] for kind in kinds)
    for a in firsts:
        for b in seconds:
            assert repr(ours(a, b)) == repr(theirs(a, b))


@inner
def first_over(values, level):
    for value in values:
        if value > level:
            return value
    return None


@inner
def pick(choices, index):
    return choices[index]


@inner
def pick_twice(index, *choices):
    return pick(choices, index), pick(index=0, choices=choices) > 1.0


def test_a_call_returns_tuples_and_optional_values():
    def calls(values, level):
        found = first_over(values, level)
        return (-1.0 if found is None else found + 1.0), pick_twice(1, values[0], level)

    compiled, values = direct(calls), np.array([2.0, 5.0])
    assert compiled(values, 3.0) == (6.0, (3.0, True))
    assert compiled(values, 9.0) == (-1.0, (9.0, True))


def test_an_error_passes_up_through_every_caller():
    compiled = direct(lambda index: pick_twice(index, 1.0, 2.0))
    assert compiled(1) == (2.0, False)
    with pytest.raises(IndexError, match="out of range"):
        compiled(2)


def test_a_call_by_address_is_refused_unless_its_types_are_those_of_the_function():
    address, choices = np.zeros(ADDRESS_SIZE, dtype=np.int64), (1.5, 2.5)
    borrow = direct(lambda address, index, like: call_at(address, (choices, index), like))
    with pytest.raises(TypeError, match="No such function"):
        borrow(address, 1, 0.0)
    lend = direct(lambda address: keep_address(address, pick, (choices, 0)))
    lend(address)
    assert borrow(address, 1, 0.0) == 2.5
    for index, like in ((1.0, 0.0), (1, 0)):
        with pytest.raises(TypeError, match="No such function"):
            borrow(address, index, like)
