"""Holds the machine code of the nonlinear risk, and lends it to each kernel that finds a risk."""

from functools import cache

import numpy as np

from pdvg_service.engine.analysis.nonlinear.quantile import log_margin
from pdvg_service.engine.analysis.view import view
from pdvg_service.engine.compiled.addresses import ADDRESS_SIZE, call_at, keep_address
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.filter.snapshot import SNAPSHOT, Snapshot
from pdvg_service.engine.models.cross_sections.constant import ConstantRcs
from pdvg_service.engine.models.cross_sections.interface import Pattern
from pdvg_service.engine.models.cross_sections.pattern import pattern_of
from pdvg_service.engine.models.radar import RADAR, RadarRecord, Sight
from pdvg_service.engine.types.arrays import Ints, Records


@cache
def margin_address() -> Ints:
    """Of the compiled `log_margin`, which serves every cross section, radar and snapshot."""
    address = np.zeros(ADDRESS_SIZE, dtype=np.int64)
    _lend(address, pattern_of(ConstantRcs(1.0)), np.zeros(1, RADAR), np.zeros(1, SNAPSHOT))
    return address


@inner
def log_margin_at(
    address: Ints,
    pattern: Pattern,
    radar: RadarRecord,
    snapshot: Snapshot,
    seen: Sight,
    multiple: float,
) -> tuple[float, int]:
    """`log_margin`, by way of its address."""
    margin, work = call_at(address, (pattern, radar, snapshot, seen, multiple), (0.0, 0))
    return margin, work


@kernel
def _lend(address: Ints, pattern: Pattern, radars: Records, snapshots: Records) -> None:
    """All but the address are there only for their types."""
    radar, snapshot = radars[0], snapshots[0]
    seen = view(pattern, radar, snapshot)
    keep_address(address, log_margin, (pattern, radar, snapshot, seen, 1.0))
