"""How the noise depends on the place in a cycle, by the errors of the patterns."""

import math

import numpy as np

from ...core.arrays import Floats, square
from ...core.compiling import leaf
from .cycles import (
    FOR_SHARES,
    LEAST_FACTOR,
    LONG,
    LONG_KEEP,
    MASS,
    NOISE,
    RESIDUAL,
    SHARES,
    SIZES,
    SIZES_WEIGHT,
    TREND,
    Patterns,
    Y,
    upper_quartile,
)

_WINSORISED = 3.0  # the most that an error counts for, over the noise of its knot
_SIZE_VARIANCE = 0.7  # of an error's size, over its squared mean; normal errors have 0.57
_DUST = 1e-12  # of the level: smaller errors come from rounding


@leaf
def note_errors(patterns: Patterns, knots: int, c: int) -> None:
    """Remember how far the newest cycle is from the patterns that foresaw it."""
    table, cycles, levels, state, work = patterns
    count = 0
    added = scaled = 0.0
    for k in range(knots):
        deviation = cycles[Y, c, k] - cycles[TREND, c, k]
        of_amount = abs(deviation - table[LONG, k])
        of_share = abs(deviation - table[SHARES + LONG, k] * cycles[TREND, c, k])
        added += cycles[MASS, c, k] * of_amount
        scaled += cycles[MASS, c, k] * of_share
        cycles[RESIDUAL, c, k] = min(of_amount, of_share)
        work[count] = cycles[RESIDUAL, c, k] / table[NOISE, k]
        count += cycles[MASS, c, k] > 0
    gain = (added - scaled) / (added + scaled + 1e-300)
    state[FOR_SHARES] = LONG_KEEP * state[FOR_SHARES] + gain
    limit = _WINSORISED * upper_quartile(work[:count])
    usual = expected = 0.0
    for k in range(knots):
        cycles[RESIDUAL, c, k] = min(cycles[RESIDUAL, c, k], limit * max(table[NOISE, k], 1.0))
        usual += cycles[MASS, c, k] * cycles[RESIDUAL, c, k]
        expected += cycles[MASS, c, k] * table[NOISE, k]
    for k in range(knots if usual > _DUST * knots * abs(levels[0, c]) else 0):
        size = cycles[RESIDUAL, c, k] / usual * expected
        table[SIZES, k] = LONG_KEEP * table[SIZES, k] + cycles[MASS, c, k] * size
        table[SIZES_WEIGHT, k] = LONG_KEEP * table[SIZES_WEIGHT, k] + cycles[MASS, c, k]


@leaf
def write_noise(table: Floats, knots: int) -> None:
    """Let the noise be even, or grow with the season's factor or its root, whichever fits best.

    Each knot then moves towards its own errors, by as much as chance does not explain.
    """
    best, least, chance = 0, np.inf, 0.0
    for turn in range(4):
        power = best if turn == 3 else (turn + 1) % 3  # in halves
        total = misfit = by_chance = 0.0
        for k in range(knots):
            factor = max(1 + table[SHARES + LONG, k], 0.0)
            table[NOISE, k] = factor if power == 2 else math.sqrt(factor) if power else 1.0
            total += table[NOISE, k]
        for k in range(knots):
            table[NOISE, k] *= knots / total
            if table[SIZES_WEIGHT, k] > 0:
                miss = table[SIZES, k] - table[SIZES_WEIGHT, k] * table[NOISE, k]
                misfit += square(miss) / table[SIZES_WEIGHT, k]
                by_chance += _SIZE_VARIANCE * square(table[NOISE, k])
        if misfit < least:
            best, least, chance = power, misfit, by_chance
    for k in range(knots):
        if table[SIZES_WEIGHT, k] > 0 and least > chance:
            own = table[SIZES, k] / table[SIZES_WEIGHT, k]
            table[NOISE, k] += (1 - chance / least) * (own - table[NOISE, k])
        table[NOISE, k] = max(table[NOISE, k], LEAST_FACTOR)
