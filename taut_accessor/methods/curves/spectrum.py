"""Telling noise from movement in the bands, and the windows that this calls for.

The *window* of a spline is half the length of the wave that it halves. Windows are in cells. The
tables have a row for each series, and a column for each length of block.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiling import kernel
from ...core.ragged import SMALL, Ragged, ramp
from ...core.threads import checkpoint
from .estimate import Cells, Known
from .powers import LENGTHS, STRIDES, Bands, measure_bands

#: Squares count up to so many times their typical size, which starts from the median of so many.
#: In normal noise, that median and the clipped mean are these shares of the variance.
_CLIP, _SAMPLED, _MEDIAN_SHARE, _CLIPPED_SHARE = 5.0, 64, 0.455, 0.955
_WHITE = 0.82, 3.0  # the range of the first band's noise, which the local scale puts near one
_CEILING = 2.2  # standard errors by which noise may exceed the power of a longer band
#: Noise lasts for blocks of up to so many cells in a series of a thousand. That length grows with
#: this power of the series' own.
_LASTS, _LASTS_GROWTH = 13.8, 0.84
#: Noise rises as a power of the block's length. That power is this much, plus so much for each
#: factor e by which the third band exceeds the first. So what is white at first stays white.
_LEAST_RISE, _RISE_PER_LOG = 0.3, 3.1
_SPILL = 0.05  # of the power of blocks twice as long, which a smooth curve adds to a band
#: The share of spikes that doubles the weight of the tails. The bands do not show those, and a
#: series that has many also has bursts of a few cells.
_SPIKY = 0.025
_QUIET = 0.5  # the least power of a band against which the caution is measured; a flat has none
_MOST_CORRELATION = 1.5  # the most that it adds to the caution

#: A band moves all along if its power is this multiple of the noise, and so many standard errors
#: above it. It counts in part from this share of that, in logs.
_MOVING, _MOVING_ERRORS, _MOVING_PART = 2.7, 2.4, 0.86
#: Even what passes for noise moves if it holds this share of the variance, has this multiple of the
#: power of white noise, and is no shorter than this share of the series. It counts in part from
#: the last share of those.
_HOLDS, _OVER_WHITE, _SLOW, _PLAIN_PART = 0.33, 4.4, 1 / 110, 0.6
_FEWEST_BLOCKS = 4.0, 6.4  # in the series; fewer make a feature of it, not a wave
_WAVE_WINDOW = 1.15  # in blocks: the longest window that follows a band that moves
_LONGEST, _FIRST_LONGEST = 6.0, 0.11  # series: the longest window, and the longest to start from

#: One square stands out from this multiple of the noise, plus so much for each factor e of blocks.
#: It counts in part from this share of that.
_STANDS_OUT, _PER_LOG, _IN_PART = 6.3, 3.9, 0.46
_FIRST_WINDOW = 0.4  # in blocks: the window with which the search starts there

_LOG_WHITE = np.log(_WHITE)
_LOG_STEPS = np.diff(np.log(LENGTHS), prepend=0.0)


class Spectrum(NamedTuple):
    """What the bands say."""

    #: A table of how many times more the mean of a block varies by noise than it would in white
    #: noise of the local scale.
    noise: Floats
    #: For each series, 1 in white normal noise and more in correlated or heavy-tailed noise, which
    #: makes features of its own more often than its variance suggests.
    caution: Floats
    longest: Floats  #: the window of each series, at most


def _typical(layout: Ragged, squares: Floats) -> Floats:
    """Return the variance of normal values with these squares, of which a few may be wild."""
    caps = layout.quantile(squares, 0.5, _SAMPLED) * (_CLIP / _MEDIAN_SHARE)
    caps = layout.clipped_mean(squares, caps) * (_CLIP / _CLIPPED_SHARE)
    return layout.clipped_mean(squares, caps) / _CLIPPED_SHARE + 1e-6


def _log_noise(logs: Floats, error: Floats, n: Floats, span: Ints) -> Floats:
    """Return the log power of the noise, given those of the bands and their standard errors.

    The noise has no bump, stops rising in long blocks, and rises no faster than it begins to.
    """
    lengths = LENGTHS[: logs.shape[1]]
    ceiling = np.minimum.accumulate((logs + _CEILING * error)[:, ::-1], axis=1)[:, ::-1]
    is_within = lengths <= 0.5 * span
    lasting = _LASTS * np.exp(_LASTS_GROWTH * np.log(n / 1000))
    counts = np.maximum(ramp(lengths / lasting, 1.5, 1.0), is_within)
    counts[:, 0] = 1.0
    shown = np.minimum(logs, ceiling) + np.log(counts)
    shown[:, 0] = np.minimum(np.maximum(shown[:, 0], _LOG_WHITE[0]), _LOG_WHITE[1])
    plateau = np.maximum.accumulate(shown, axis=1)

    rise = np.minimum(_LEAST_RISE + _RISE_PER_LOG * (logs[:, 2:3] - logs[:, :1]), 2.0)
    steps = _LOG_STEPS[: len(lengths)] * (4 * lengths <= n)
    allowed = (np.maximum(rise, 2.0 * is_within) * steps).cumsum(axis=1)
    return np.minimum.accumulate(plateau - allowed, axis=1) + allowed


def _longest(own: Floats, noise: Floats, error: Floats, n: Floats, total: Floats) -> Floats:
    """Return the window that follows the quickest band which moves all along its series.

    Without this limit, a season would be followed in some of its cycles and not in others. `total`
    is the variance of the series, in the unit of the bands.
    """
    lengths = LENGTHS[: own.shape[1]]
    blocks, needed = n / lengths, np.maximum(np.log(_MOVING), _MOVING_ERRORS * error)
    over_noise = ramp(np.log(own / noise) / needed, _MOVING_PART, 1.0)
    plain = np.minimum(own / lengths / (_HOLDS * total), own / (_OVER_WHITE * noise[:, :1]))
    plain = ramp(np.minimum(plain, 1 / _SLOW / blocks), _PLAIN_PART, 1.0)
    belief = np.maximum(over_noise, plain) * ramp(blocks, *_FEWEST_BLOCKS)
    windows = _WAVE_WINDOW * lengths / (belief * belief)
    return np.minimum(np.minimum.reduce(windows[:, 2:], axis=1), _LONGEST * n[:, 0])


def _first_windows(layout: Ragged, bands: Bands, noise: Floats, longest: Floats) -> Floats:
    """Return for each cell a window that follows the shortest band which stands out there."""
    first = np.minimum(longest, _FIRST_LONGEST * layout.sizes)
    lengths = LENGTHS[bands.level]
    bound = noise * (_STANDS_OUT + _PER_LOG * np.log(layout.sizes[bands.series] / lengths))
    followed = np.minimum(first / _FIRST_WINDOW, longest / _WAVE_WINDOW)  # anyway, from this length
    bound[lengths >= followed[bands.series]] = np.inf
    windows = layout.each(first)
    large = (bands.squares > bands.layout.each(_IN_PART * bound)).nonzero()[0]
    if len(large):
        band = bands.layout.series_of(large)
        series, length = bands.series[band], lengths[band]
        starts = (large - bands.layout.firsts[band]) * STRIDES[bands.level[band]]
        starts += layout.firsts[series]
        is_last = large == bands.layout.lasts[band]
        ends = np.where(is_last, layout.offsets[1:][series], starts + 4 * length)
        belief = ramp(bands.squares[large] / bound[band], _IN_PART, 1.0)
        _lower_ranges(windows, starts, ends, _FIRST_WINDOW * length / (belief * belief))
    return windows


def read_spectrum(
    cells: Cells, level: Floats, variance: Floats, known: Known, white: bool
) -> tuple[Spectrum, Floats]:
    """Return what the bands say, and each cell's first window. The noise may be known to be white.

    A jump has power in every band, and so has taking off a false one. So each square is the smaller
    of that of y and that of `level`, which is y without its likely jumps.
    """
    layout, bands = cells.layout, measure_bands(cells, variance, level)
    n, doubt = layout.sizes[:, None] * 1.0, 1 - known.belief
    last = bands.level[bands.of_series.lasts][:, None]
    columns = np.arange(bands.of_series.longest + 4)  # the tables end with two flat ones
    at = bands.of_series.firsts[:, None] + np.minimum(columns, last)
    checkpoint()
    typical = _typical(bands.layout, bands.squares)
    power = typical[at[:, :-2]]
    own = np.maximum(power - _SPILL * typical[at[:, 2:]], 1e-6)
    blocks = n / LENGTHS[: len(columns) - 2]
    error = np.where(blocks >= 4, np.sqrt(5 / (blocks - 3) + 0.002), 1e3)  # of the log power

    logs = _log_noise(np.log(power), error, n, known.span[:, None])
    if white:
        logs[:] = logs[:, :1]
    noise = np.exp(doubt[:, None] * logs)
    doubt *= not white

    typical = np.maximum(typical, _QUIET)
    tails = bands.layout.clipped_mean(bands.squares, _CLIP * _CLIP * typical) / typical
    tails = np.maximum(tails[at[:, 1]], 1.0) * (1 + np.minimum(known.spiky / _SPIKY, 1.0))
    correlation = np.minimum(np.maximum(own[:, 2] / typical[at[:, 0]], 1.0), _MOST_CORRELATION)
    caution = np.exp(doubt * np.log(correlation * np.sqrt(tails)))

    centred = cells.y - layout.each(layout.mean(cells.y, cells.mass))
    total = layout.sum(cells.mass * centred * centred) / layout.sum(cells.mass * variance)
    longest = _longest(own, noise, error, n, ((total + 1e-300) / (doubt > 0))[:, None])
    of_bands = noise[bands.series, bands.level] * np.square(tails)[bands.series]
    return Spectrum(noise, caution, longest), _first_windows(layout, bands, of_bands, longest)


@kernel(small=SMALL)
def _lower_ranges(out: Floats, starts: Ints, ends: Ints, values: Floats) -> None:
    """Lower `out` to each value, from its start to its end."""
    for j in range(len(starts)):
        stretch, value = out[starts[j] : ends[j]], values[j]
        for i in range(len(stretch)):
            stretch[i] = min(stretch[i], value)
