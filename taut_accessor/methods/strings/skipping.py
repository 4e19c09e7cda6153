"""Skipping the first rounds of the papers' squeezing, in which a long series fails everywhere.

Those rounds only halve the whole tube. The string through the means of blocks lies as near to the
true one as their running sums lie to the data's. So it can prove that every cell is flagged, and
the result is that of the full rounds.
"""

import numpy as np

from ...core.arrays import HUGE, NO_FLOATS, Flags, Floats
from ...core.ragged import Ragged
from ...core.sample import Part, untied
from .sections import Squeeze
from .squeezing.criterion import INFLATION, LAST_INFLATION, LAST_Z, Z
from .squeezing.fit_strings import Results
from .squeezing.rules import GIVEN, HEADROOM, Rule

_BLOCK_LEVEL = 7  # a block has 2 ** this many cells
_FIRST_LEVEL = 12  # of the intervals that are tested; the proof's slack would drown shorter ones
_FEWEST = 2**17  # cells


def _fail_everywhere(
    misses: Floats, variances: Floats, slack: float, bounds: Floats, n: int
) -> bool:
    """Tell whether failed intervals cover all blocks, which have these sums and variances."""
    covered: Flags = np.zeros(len(misses), np.bool_)
    for level in range(_FIRST_LEVEL, (n - 1).bit_length() + 1):
        starts = np.arange(0, len(misses), 1 << level - _BLOCK_LEVEL)
        intervals = Ragged(np.append(starts, len(misses)))
        limits = np.full(intervals.count, bounds[level, Z] ** 2 * bounds[level, INFLATION])
        if n % (1 << level):
            limits[-1] = bounds[level, LAST_Z] ** 2 * bounds[level, LAST_INFLATION]
        limits = np.sqrt(limits * intervals.sum(variances))
        covered |= intervals.each(np.abs(intervals.sum(misses)) > slack + limits)
    return bool(covered.all())


def _first_radius(whole: Squeeze, series: int) -> float:
    """Return that of the first round which may not fail everywhere, or NaN if sums overflow."""
    at, inputs = slice(*whole.part.offsets[series : series + 2]), whole.inputs
    y, scale = whole.part.sample.mean[at], inputs.scale[at]
    blocks = Ragged(np.append(np.arange(0, len(y), 1 << _BLOCK_LEVEL), len(y)))
    centred = y - y.mean()
    totals, sizes = blocks.sum(centred), 1.0 * blocks.sizes
    slack = np.max(sizes * (blocks.max(y) - blocks.min(y))) / 2  # twice the most that sums stray
    sums = np.cumsum(centred, out=centred)
    radius = HEADROOM * (max(sums.max(), -sums.min()) + abs(sums[-1])) * (1 + 1e-6)
    variances = blocks.sum(np.square(np.divide(scale, scale[0], out=sums), out=sums))

    part = Part(untied(totals / sizes, sizes), np.array([0, blocks.count]))
    fit = np.empty(blocks.count)
    pooled = whole._replace(part=part, inputs=inputs._replace(exact=np.zeros(1, np.bool_)))
    while radius < HUGE and not whole.stop[0]:
        pooled._replace(rule=Rule(GIVEN, float(radius))).run(False, Results(fit, NO_FLOATS))
        misses = (totals - fit * sizes) / scale[0]
        bounds = inputs.bounds.table[series]
        if not _fail_everywhere(misses, variances, slack / scale[0], bounds, len(y)):
            return float(radius)
        radius *= whole.rule.squeezing.factor
    return np.nan


def without_first_rounds(whole: Squeeze) -> Squeeze:
    """Return the task with a narrower first tube for each long series of plain least squares."""
    part, inputs, rule = whole.part, whole.inputs, whole.rule
    is_plain = whole.loss.normal and not len(part.sample.weights) and not len(inputs.gaps)
    if len(inputs.scale) < _FEWEST or not is_plain or rule.step_down_alpha > 0:
        return whole
    radii = np.full(len(inputs.exact), np.nan)
    is_untied = part.rows.sizes == part.sizes
    for series in np.flatnonzero((part.sizes >= _FEWEST) & is_untied & ~inputs.exact):
        radii[series] = _first_radius(whole, int(series))
    if not (ahead := radii > 0).any():
        return whole
    gaps = part.layout.each(np.where(ahead, radii, HUGE))
    return whole._replace(inputs=inputs._replace(gaps=gaps, ahead=ahead))
