"""Reads the radar cross section."""

import math

import numpy as np

from pdvg.v1 import scenario_pb2
from pdvg_service.api import limits, ranges
from pdvg_service.api.problems import Problems
from pdvg_service.engine.models.cross_sections.constant import ConstantRcs
from pdvg_service.engine.models.cross_sections.ellipsoid import EllipsoidRcs
from pdvg_service.engine.models.cross_sections.spikeball import SpikeballRcs
from pdvg_service.engine.models.cross_sections.table import TableRcs
from pdvg_service.engine.types.scenario import CrossSection

_LEAST_STEP_DEG = 1e-3
_FULL_TURN_TOLERANCE_DEG = 1e-4
_CLOSING_TOLERANCE_DB = 1e-3
_UNUSABLE = ConstantRcs(math.nan)


def read_cross_section(
    problems: Problems, message: scenario_pb2.CrossSection, path: str
) -> CrossSection:
    model = message.WhichOneof("model")
    where = f"{path}.{model}"
    if model == "constant":
        return ConstantRcs(problems.plain(message.constant, where, "area_m2", ranges.RCS))
    if model == "ellipsoid":
        a, b, c = (
            problems.plain(message.ellipsoid, where, name, ranges.ELLIPSOID_AXIS)
            for name in ("a_m", "b_m", "c_m")
        )
        if (
            not math.isnan(a + b + c)
            and (ratio := max(a, b, c) / min(a, b, c)) > limits.MAX_AXIS_RATIO
        ):
            problems.add_excess(
                where,
                f"its longest axis is {ratio:.4g} times its shortest; the limit is "
                f"{limits.MAX_AXIS_RATIO}",
            )
        return EllipsoidRcs(a, b, c)
    if model == "spikeball":
        ball = message.spikeball
        return SpikeballRcs(
            problems.plain(ball, where, "minimum_m2", ranges.RCS),
            problems.plain(ball, where, "amplitude_m2", ranges.RCS_AMPLITUDE),
            problems.count(f"{where}.lobes", ball.lobes, 1, limits.MAX_LOBES, "lobes"),
        )
    if model == "table":
        return _read_table(problems, message.table, where)
    problems.add(path, "needs one of constant, ellipsoid, spikeball and table")
    return _UNUSABLE


def _read_table(
    problems: Problems, table: scenario_pb2.CrossSection.Table, path: str
) -> CrossSection:
    azimuth_path, values_path = f"{path}.azimuth_deg", f"{path}.rcs_dbsm"
    azimuth = problems.ascending(azimuth_path, table.azimuth_deg, ranges.AZIMUTH, _LEAST_STEP_DEG)
    elevation = problems.ascending(
        f"{path}.elevation_deg", table.elevation_deg or [0.0], ranges.ELEVATION, _LEAST_STEP_DEG
    )
    dbsm = problems.column(values_path, table.rcs_dbsm, ranges.RCS_DBSM)

    rows, columns = max(len(table.elevation_deg), 1), len(table.azimuth_deg)
    if columns == 0:
        problems.add(azimuth_path, "is required")
        return _UNUSABLE
    if len(table.rcs_dbsm) != rows * columns:
        problems.add(
            values_path,
            f"must hold {rows} x {columns} = {rows * columns} values, a row of azimuths for each "
            f"elevation, not {len(table.rcs_dbsm)}",
        )
        dbsm = None
    if azimuth is None:
        return _UNUSABLE
    gap = 360 - (azimuth[-1] - azimuth[0])
    if gap < -_FULL_TURN_TOLERANCE_DEG:
        problems.add(azimuth_path, f"must span at most 360 degrees, not {360 - gap:g}")
        return _UNUSABLE
    if elevation is None or dbsm is None:
        return _UNUSABLE

    dbsm = dbsm.reshape(rows, columns)
    if gap <= _FULL_TURN_TOLERANCE_DEG:
        for row in np.flatnonzero(np.abs(dbsm[:, -1] - dbsm[:, 0]) > _CLOSING_TOLERANCE_DB):
            problems.add(
                f"{values_path}[{(row + 1) * columns - 1}]",
                f"azimuths {azimuth[0]:g} and {azimuth[-1]:g} are one direction, but hold "
                f"{dbsm[row, 0]:g} and {dbsm[row, -1]:g} dBsm",
            )
        azimuth, dbsm = azimuth[:-1], np.ascontiguousarray(dbsm[:, :-1])
    return TableRcs(np.radians(azimuth), np.radians(elevation), dbsm)
