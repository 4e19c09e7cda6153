"""Telling noise from movement in the bands, and the windows that this calls for.

The *window* of a spline is half the length of the wave that it halves. Windows are in cells.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiling import kernel
from ...core.ragged import SMALL, Ragged
from .bands import LENGTHS, STRIDES, Bands, measure_bands
from .estimate import Cells, Known, ramp

#: Squares count up to so many times their typical size. In normal noise, the fourth power of the
#: mean fourth root and the clipped mean are these shares of the variance.
_CLIP, _ROOT_SHARE, _CLIPPED_SHARE = 5.0, 0.457, 0.955
_WHITE = 0.82, 3.0  # the range of the first band's noise, which the local scale puts near one
_CEILING = 2.2  # standard errors by which noise may exceed the power of a longer band
_WAVES = 70.0  # noise lasts for blocks of at most the series' length over this
_SURE = 0.5  # standard errors that are taken off a band's power before it counts as noise
#: Noise rises as a power of the block's length. That power is this much, plus so much for each
#: factor e by which the third band exceeds the first. So what is white at first stays white.
_LEAST_RISE, _RISE_PER_LOG = 0.3, 3.1
_SPILL = 0.11  # of the power of blocks twice as long, which a smooth curve adds to a band
_MOST_CORRELATION = 1.5  # the most that it adds to the caution

#: A band moves all along if its power is this multiple of the noise, and so many standard errors
#: above it. It counts in part from this share of that, in logs.
_MOVING, _MOVING_ERRORS, _MOVING_PART = 2.2, 2.4, 0.86
#: Even what passes for noise moves if it holds this share of the variance, has this multiple of the
#: power of white noise, and fits into the series as at most so many blocks.
_HOLDS, _OVER_WHITE, _MOST_BLOCKS = 0.33, 4.4, 110.0
_FEWEST_BLOCKS = 6.4  # in the series; fewer make a feature of it, not a wave
_WAVE_WINDOW = 1.3  # in blocks: the longest window that follows a band that moves
_LONGEST, _FIRST_LONGEST = 6.0, 0.11  # series: the longest window, and the longest to start from

#: One square stands out from this multiple of the noise, plus so much for each factor e of blocks.
#: It counts in part from this share of that.
_STANDS_OUT, _PER_LOG, _IN_PART = 6.3, 3.9, 0.46
_FIRST_WINDOW = 0.4  # in blocks: the window with which the search starts there


class Spectrum(NamedTuple):
    """What the bands say."""

    #: A row for each series, and a column for each length: how many times more the mean of such a
    #: block varies by noise than it would in white noise of the local scale.
    noise: Floats
    #: For each series, 1 in white normal noise and more in correlated or heavy-tailed noise, which
    #: makes features of its own more often than its variance suggests.
    caution: Floats
    longest: Floats  #: the window of each series, at most
    windows: Floats  #: for each cell, to start from


def _typical(layout: Ragged, squares: Floats) -> Floats:
    """Return the variance of normal values with these squares, of which a few may be wild."""
    power = np.square(np.square(layout.mean(np.sqrt(np.sqrt(squares))))) / _ROOT_SHARE
    for _ in range(2):
        power = layout.clipped_mean(squares, _CLIP * power) / _CLIPPED_SHARE
    return power + 1e-6


def _noise(power: Floats, error: Floats, n: Ints, span: Ints) -> Floats:
    """Return the log power of the noise, given those of the bands and their standard errors.

    The noise has no bump, rises no faster than it begins to, and stops rising in long blocks.
    """
    lengths = LENGTHS[: power.shape[1]]
    ceiling = np.minimum.accumulate((power + _CEILING * error)[:, ::-1], axis=1)[:, ::-1]
    white = np.minimum(np.maximum(np.minimum(power, ceiling)[:, :1], _LOG_WHITE[0]), _LOG_WHITE[1])
    is_within = 2 * lengths <= span
    shown = np.minimum(power - _SURE * error * ~is_within, ceiling)
    counts = np.maximum(1 - ramp(lengths * _WAVES / n, 1.0, 1.5), is_within) * (4 * lengths <= n)
    shown = np.where(counts > 0, shown + np.log(counts), -np.inf)
    shown[:, :1] = white
    plateau = np.maximum.accumulate(shown, axis=1)

    rise = _LEAST_RISE + _RISE_PER_LOG * (power[:, 2:3] - power[:, :1])
    rise = np.where(is_within, 2.0, np.minimum(np.maximum(rise, 0.0), 2.0))
    allowed = (rise * _LOG_STEPS[: len(lengths)]).cumsum(axis=1)
    return np.minimum.accumulate(plateau - allowed, axis=1) + allowed


_LOG_WHITE = np.log(_WHITE)
_LOG_STEPS = np.diff(np.log(LENGTHS), prepend=0.0)


def _longest(own: Floats, noise: Floats, error: Floats, n: Ints, total: Floats) -> Floats:
    """Return the window that follows the quickest band which moves all along its series.

    Without this limit, a season would be followed in some of its cycles and not in others.
    """
    lengths = LENGTHS[: own.shape[1]]
    needed = np.maximum(np.log(_MOVING), _MOVING_ERRORS * error)
    over_noise = ramp(np.log(own / noise), _MOVING_PART * needed, needed)
    plain = ramp(own / lengths / total, 0.6 * _HOLDS, _HOLDS)
    plain *= ramp(own / noise[:, :1], 0.6 * _OVER_WHITE, _OVER_WHITE)
    plain *= 1 - ramp(n / lengths, _MOST_BLOCKS, 1.5 * _MOST_BLOCKS)
    belief = np.maximum(over_noise, plain) * ramp(n / lengths, 4.0, _FEWEST_BLOCKS)
    windows = _WAVE_WINDOW * lengths / (belief * belief + 1e-300)
    return np.minimum(windows[:, 2:].min(axis=1), _LONGEST * n[:, 0])


def _first_windows(layout: Ragged, bands: Bands, noise: Floats, longest: Floats) -> Floats:
    """Return for each cell a window that follows the shortest band which stands out there."""
    first = np.minimum(longest, _FIRST_LONGEST * layout.sizes)
    lengths = LENGTHS[bands.level]
    bound = noise * (_STANDS_OUT + _PER_LOG * np.log(layout.sizes[bands.series] / lengths))
    bound[_FIRST_WINDOW * lengths >= first[bands.series]] = np.inf
    large = (bands.squares > bands.layout.each(_IN_PART * bound)).nonzero()[0]
    band = bands.layout.series_of(large)
    belief = ramp(bands.squares[large] / bound[band], _IN_PART, 1.0)
    starts = (large - bands.layout.firsts[band]) * STRIDES[bands.level][band]
    starts += layout.firsts[bands.series][band]
    ends = starts + 4 * lengths[band]
    is_last = large == bands.layout.lasts[band]
    ends[is_last] = layout.offsets[bands.series[band[is_last]] + 1]
    windows = layout.each(first)
    _lower_ranges(windows, starts, ends, _FIRST_WINDOW * lengths[band] / (belief * belief + 1e-9))
    return windows


def read_spectrum(cells: Cells, variance: Floats, known: Known, white: bool) -> Spectrum:
    """Measure the bands, given each cell's variance and whether the noise is said to be white."""
    layout, bands = cells.layout, measure_bands(cells, variance)
    n, doubt = layout.sizes[:, None], 1 - known.belief[:, None]
    lengths = LENGTHS[: max(bands.level.max() + 1, 3)]
    exists = 4 * lengths <= n
    typical, counts = _typical(bands.layout, bands.squares), exists.sum(axis=1)
    at = (counts.cumsum() - counts)[:, None] + np.minimum(
        np.arange(len(lengths) + 2), counts[:, None] - 1
    )
    power, later = typical[at[:, :-2]], typical[at[:, 2:]]
    own = np.maximum(power - _SPILL * later, 1e-6)
    error = np.where(exists, np.sqrt(5 * lengths / np.maximum(n - 3 * lengths, 1) + 0.002), 1e3)

    logs = _noise(np.log(power), error, n, known.span[:, None])
    noise = np.exp(doubt * (logs[:, :1] + 0 * logs if white else logs))
    doubt = doubt[:, 0] * (not white)
    floor = np.maximum(typical, _WHITE[0])
    tails = (bands.layout.clipped_mean(bands.squares, 5 * _CLIP * floor) / floor)[at[:, 1]]
    tails = np.maximum(tails, 1.0)
    correlation = np.minimum(np.maximum(own[:, 2] / floor[at[:, 0]], 1.0), _MOST_CORRELATION)
    caution = np.exp(doubt * np.log(correlation * np.sqrt(tails)))

    centred = cells.y - layout.each(layout.mean(cells.y, cells.mass))
    total = layout.sum(cells.mass * centred * centred) / layout.sum(cells.mass * variance)
    longest = _longest(own, noise, error, n, np.where(doubt > 0, total + 1e-300, np.inf)[:, None])
    of_bands = (noise * np.square(tails)[:, None])[bands.series, bands.level]
    return Spectrum(noise, caution, longest, _first_windows(layout, bands, of_bands, longest))


@kernel(small=SMALL)
def _lower_ranges(out: Floats, starts: Ints, ends: Ints, values: Floats) -> None:
    """Lower `out` to each value, from its start to its end."""
    for j in range(len(starts)):
        stretch, value = out[starts[j] : ends[j]], values[j]
        for i in range(len(stretch)):
            stretch[i] = min(stretch[i], value)
