"""Settling what the likelihood leaves open: what recurs is season, and only what lasts is trend."""

import numpy as np

from ...core.arrays import Flags, Floats
from ...core.ragged import Ragged, ramp
from ...core.selection import MAD
from ..curves.estimate import Cells
from ..outliers.scale import Lens, look_at
from ..outliers.spikes import find_spikes
from .kalman import Disturbances, Kalman
from .means import cycle_means
from .waves import Coefficients, Wave
from .wild import GROSS, LASTING, brief

_SOME_JUMP, _PLAIN_JUMP = 3.0, 6.0  # times the trend's usual swing within a period
#: The ratio of a harmonic's power to that of its drift, from which it recurs in part and in full.
#: Set on simulated trends, which hold no season.
_RECURRENCE = 3.0, 8.0
_USUAL_SWING = 3.0  # times the median one: no slump counts for more
#: The share of a trend's bend that its kinks leave, under which they count in full, and over which
#: not at all. Set on simulated lines, kinks and smooth curves.
_STRAIGHT = 0.1, 0.3
#: The share of the total in brief runs, over which they count in part and in full. Set on real
#: series: holidays and promotions hold less than the first.
_BURSTS = 0.15, 0.3
_FEW_BURSTS = 3


def _swings(wave: Wave, trend: Floats) -> Floats:
    return trend - cycle_means(wave.layout, wave.turns, trend, wave.gap)


def lasting_jumps(kalman: Kalman, found: Disturbances, shortest: Wave) -> Floats:
    """Return the sum of the jumps that stand out from the swings, and last for most of a period.

    A level that still holds at the last cell has lasted for as long as anyone can tell.
    """
    layout, turns = kalman.layout, shortest.turns
    if not (is_jump := kalman.breaks[0] > 0).any():
        return np.zeros(layout.size)
    of_series, levels = layout.pool(is_jump)
    lengths = of_series.after(turns[levels.firsts]) - turns[levels.firsts]
    lengths[of_series.lasts] = np.inf
    swing = MAD * layout.quantile(np.abs(_swings(shortest, found.trend)), 0.5) + 1e-300
    sizes = (kalman.breaks[0] * found.scores[0])[levels.firsts]
    sizes *= ramp(np.abs(sizes) / of_series.each(swing), _SOME_JUMP, _PLAIN_JUMP)
    sizes *= np.minimum(lengths, of_series.before(lengths)) >= LASTING
    return levels.each(of_series.cumsum(sizes))


def recurring_part(wave: Wave, trend: Floats) -> Coefficients:
    """Return what recurs in a trend. A supple one can follow a season as well as harmonics can."""
    layout, swings = wave.layout, _swings(wave, trend)
    reach = layout.each(_USUAL_SWING * layout.quantile(np.abs(swings), 0.5))
    swings = swings.clip(-reach, reach)
    found = wave.project(swings) / (0.5 * layout.sizes[:, None, None])
    powers = (found.real**2 + found.imag**2) / wave.squares[:, None]
    found[:, 0] *= ramp(powers[:, 0] / (powers[:, 1:].mean(axis=1) + 1e-300), *_RECURRENCE)
    found[:, 1:] = 0.0
    values = wave.values(found)
    step = np.fmin(layout.sum(values * swings) / layout.sum(values * values), 1.0)
    return found * step[:, None, None]


def _spread_about_a_line(layout: Ragged, x: Floats, y: Floats) -> Floats:
    x, y = (values - layout.each(layout.mean(values)) for values in (x, y))
    return layout.sum(np.abs(y - x * layout.each(layout.sum(x * y) / layout.sum(x * x))))


def kept_breaks(kalman: Kalman, found: Disturbances, trend: Floats, jumps: Floats) -> Floats:
    """Return the jumps and kinks that the curve is to have, given the trend without the jumps.

    Jumps do not count if the trend makes them good again, as a slow rise does a crash. Kinks count
    only if the trend is nearly straight without them, since a smooth bend can pass for a few kinks.
    """
    layout = kalman.layout
    if not kalman.breaks.any():
        return jumps
    x, slopes = layout.cumsum(kalman.steps), layout.cumsum(kalman.breaks[1] * found.scores[1])
    kinks = layout.cumsum(layout.before(slopes) * kalman.steps)
    spread = _spread_about_a_line(layout, x, trend)
    last = spread < _spread_about_a_line(layout, x, trend + jumps)
    left = np.nan_to_num(_spread_about_a_line(layout, x, trend - kinks) / spread, nan=1.0)
    return jumps * layout.each(last) + kinks * layout.each(1 - ramp(left, *_STRAIGHT))


def without_holidays(usual: Cells, rest: Floats, turns: Floats, is_wild: Flags) -> Floats:
    """Bridge the brief runs in the `usual` values, unless they are bursts, as of load.

    Bursts are many, have noise of their own, and hold much of the total of the `rest`, which is y
    without its season. Frequent spikes that are not wild count among them.
    """
    layout, y, is_out = usual.layout, usual.y.copy(), is_wild.copy()
    look = look_at(usual, Lens(brief(usual, turns)))
    rows, expected, *_ = find_spikes(look.data, look.width, 0, GROSS)
    y[rows], is_out[rows] = expected, True
    if not is_out.any():
        return y
    of_series, runs = layout.pool(is_out != layout.before(is_out))
    may_be = is_out[runs.firsts] & ((runs.sizes > 2) | ~is_wild[runs.firsts])
    is_burst = runs.each(may_be & of_series.each(of_series.sum(may_be) > _FEW_BURSTS))
    held = np.where(is_burst & ~np.isnan(rest), rest - y, 0.0)
    total = layout.sum(y + held - layout.each(layout.min(y)))
    return y + held * layout.each(ramp(np.nan_to_num(layout.sum(held) / total), *_BURSTS))
