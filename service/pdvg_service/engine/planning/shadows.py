"""Where a flight comes nearest to the radars' horizons.

Past a horizon the risk is 0, and gives no sign that it is about to jump. So a trial notes these
places beside its peaks of risk, for the optimiser to keep them hidden.
"""

import numpy as np

from pdvg_service.engine.analysis.risk import Exposure
from pdvg_service.engine.analysis.shadow import shadow_depth
from pdvg_service.engine.compiled.jit import kernel
from pdvg_service.engine.types.arrays import Floats, Ints, Records


def shadow_depths(exposure: Exposure, radars: Ints, snapshots: Records) -> Floats:
    """(k, n) metres by which each of n snapshots is hidden from its radar in each of k rows."""
    depths = np.empty(radars.shape)
    _fill_depths(exposure.radars, exposure.multiple, np.array(radars, order="C"), snapshots, depths)
    return depths


def shallowest_in_spans(exposure: Exposure, spans: Records) -> tuple[Floats, Floats]:
    """(radars, spans) the least depth in each span and its time, by a parabola through the span's
    three snapshots."""
    count = len(exposure.radars)
    radars = np.broadcast_to(np.arange(count)[:, None], (count, spans.size))
    depths = shadow_depths(exposure, radars, spans.ravel()).reshape(count, -1, 3)
    first, middle, last = np.moveaxis(depths, 2, 0)
    slope, bend = (last - first) / 2, first - 2 * middle + last
    at = np.divide(-slope, bend, out=-np.sign(slope), where=bend > np.abs(slope))
    start, halfway, end = spans["time"].T
    times = halfway + at * np.where(at < 0, halfway - start, end - halfway)
    return middle + slope * at + bend * at**2 / 2, np.clip(times, start, end)


@kernel
def _fill_depths(
    table: Records, multiple: float, radars: Ints, snapshots: Records, depths: Floats
) -> None:
    for row in range(len(radars)):
        for i in range(len(snapshots)):
            depths[row, i] = shadow_depth(table[radars[row, i]], snapshots[i], multiple)
