"""The least errors of a series that mostly repeats its values: a held, rounded or sporadic one."""

import numpy as np

from ...core.arrays import HUGE, Floats
from ...core.ragged import Ragged, ramp
from .judging import Spikes, WithErrors
from .spikes import fill_values

ROUNDING = 1e-12  #: of a value: the error of arithmetic

# These were set on the series of `benchmarks/outliers.py`.
#: So many moves, or this share of a short series, say nothing of what is usual.
_FEW, _RARE = 3, 0.04
_HELD = 0.5, 0.25  # the share of the rows that move, under which a series is held in part, in full
_COARSEST = 30.0  # times a value: a larger move from it leads to a fill value
_SMALL_MOVE = 0.35  # the quantile of those moves that is its error
#: Departures are a flickering digit if the noise is under the first share of them, and they are
#: under the second share of the level.
_EXACT, _SLIGHT = 0.01, 0.3
#: Of the largest value, if it may be a fill value and if not: arithmetic leaves no finer dust.
_FINEST_DUST = 1e-17, 1e-22
_ONE_WAY = 0.5  # the mean sign of events that all go one way
_LARGE = 0.8  # the quantile of the events that is their error
_BESIDE_ZERO = 2  # rows, within which an event has a zero


def in_own_unit(layout: Ragged, y: Floats) -> tuple[Floats, Floats]:
    """Return y in a unit of its own, rounded to twelve digits, and that unit at each row.

    Then no other unit, and no dust from arithmetic, can tip a comparison of equal values. What is
    nothing beside the largest values is zero, unless those are fill values or it has one sign.
    """
    sizes = np.abs(y)
    is_dust = sizes < layout.each(ROUNDING * layout.max(sizes))
    if np.count_nonzero(is_dust := is_dust & (y != 0)):
        count, signs = layout.sum(is_dust), layout.sum(np.sign(y) * is_dust)
        ratio = layout.max(sizes * is_dust) / layout.max(sizes)
        has_codes = layout.max(fill_values(layout, y))
        is_real = ((np.abs(signs) == count) | has_codes) & (layout.sum(y == 0) < _RARE * count)
        is_real |= ratio < np.where(has_codes, *_FINEST_DUST)
        y = np.where(is_dust & layout.each(~is_real), 0.0, y)
    at = y.nonzero()[0]
    unit = layout.quantile_at(at, sizes[at], 0.5)
    unit = layout.each(np.where(unit > 0, unit, 1.0))
    digits, exponents = np.frexp((y / unit).clip(-HUGE, HUGE))
    return np.ldexp(np.rint(digits * 2**40) / 2**40, exponents), unit


def held_scale(layout: Ragged, y: Floats) -> Floats:
    """Return the usual move of each series that is held, and else zero."""
    steps = np.abs(layout.steps(y))
    moves = steps > ROUNDING * np.abs(y)
    if not np.count_nonzero(held := ramp(layout.mean(moves), *_HELD)):
        return held
    lesser = np.minimum(np.abs(y), np.abs(layout.before(y)))
    at = np.flatnonzero(moves & ((steps < _COARSEST * lesser) | (lesser == 0)))
    return held * layout.quantile_at(at, steps[at], _SMALL_MOVE, _FEW + 1)


def _fewest(layout: Ragged) -> Floats:
    return np.floor(np.minimum(1 + _RARE * layout.sizes, _FEW)) + 1


def flicker_scale(data: WithErrors, suspects: Spikes) -> Floats:
    """Return half the size of the suspects if they are a last digit that flickers, and else zero.

    They are then small beside a level that has no noise, and several; or many, if it has a little.
    """
    layout, rows, error = data.layout, suspects.rows, data.error[suspects.rows]
    sizes, levels = np.abs(suspects.distances), np.abs(suspects.expected)
    is_slight = (sizes < _SLIGHT * levels) & (error < _EXACT * sizes)
    is_often = layout.count_at(rows[is_slight]) > _RARE * layout.sizes
    is_slight &= is_often[layout.series_of(rows)] | (error < 10 * ROUNDING * levels)
    return 0.5 * layout.quantile_at(rows[is_slight], sizes[is_slight], 0.5, _fewest(layout))


def event_scale(data: WithErrors, suspects: Spikes) -> Floats:
    """Return the usual size of an event for each row that may be one, and else zero.

    Sales, debits or rain stand off the zeros as outliers do, and yet they are the series.
    """
    layout, rows, series = data.layout, suspects.rows, data.layout.series_of(suspects.rows)
    sizes, from_zero = np.abs(suspects.distances), suspects.expected == 0
    size = layout.quantile_at(rows[from_zero], sizes[from_zero], _LARGE, _fewest(layout))
    if not np.count_nonzero(size):
        return np.zeros(layout.size)

    # The suspects may be only the larger of the events.
    may_be = is_zero = data.y == 0
    for _ in range(_BESIDE_ZERO):
        may_be = may_be | layout.before(may_be) | layout.after(may_be)
    at = np.flatnonzero(may_be & ~is_zero)
    size = np.minimum(size, layout.quantile_at(at, np.abs(data.y[at]), _LARGE))

    # If nearly all go one way, a row on the other side is none.
    way = np.bincount(series, np.sign(suspects.distances) * from_zero, layout.count)
    way = np.sign(way) * (np.abs(way) > _ONE_WAY * layout.count_at(rows[from_zero]))
    is_event = may_be & ~is_zero & (layout.each(way) * data.y >= 0)
    is_between = is_zero & (layout.before(is_event) | layout.after(is_event))
    return layout.each(size) * (is_event | is_between)
