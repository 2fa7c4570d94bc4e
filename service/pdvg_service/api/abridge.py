"""Shortens the lists that can outgrow a response. Only extreme requests come to this."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from pdvg_service.api.sampling import ITEM_BYTES
from pdvg_service.engine.types.results import Violation


def leading_count(sizes: Iterable[int], room: int) -> int:
    """How many items, from the first on, fit in `room` bytes."""
    return sum(total <= room for total in accumulate(sizes))


def fit_violations(violations: Sequence[Violation], room: int) -> Sequence[Violation]:
    """Joins the stretches of one subject across their shortest gaps, so that none is lost."""

    def size(violation: Violation) -> int:
        return ITEM_BYTES + len(violation.subject.encode())

    excess = sum(map(size, violations)) - room
    if excess <= 0:
        return violations
    ordered = sorted(violations, key=lambda v: (v.kind.value, v.subject, v.start_time))
    gaps = sorted(
        (after.start_time - before.end_time, index)
        for index, (before, after) in enumerate(pairwise(ordered), start=1)
        if (before.kind, before.subject) == (after.kind, after.subject)
    )
    joined = set()
    for _, index in gaps:
        if excess <= 0:
            break
        joined.add(index)
        excess -= size(ordered[index])
    result: list[Violation] = []
    for index, violation in enumerate(ordered):
        if index in joined:
            result[-1] = replace(result[-1], end_time=max(result[-1].end_time, violation.end_time))
        else:
            result.append(violation)
    return sorted(result, key=lambda v: v.start_time)
