"""A series folded at one period: its harmonics, and how well separate stretches agree on each.

The series is cut into *blocks* of whole cycles. How a harmonic scatters from block to block is the
noise at its own frequency, so no model of the noise is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.compiling import kernel
from ...core.ragged import SMALL, Ragged
from ...core.threads import checkpoint
from .means import cycle_means
from .searched import Searched

ORDERS = np.arange(1.0, 65)  #: of the harmonics

_MOST_BLOCKS = 32
_PHASES = 256  # into which a block of more cells is pooled
_SHORTEST_WINDOW = 12  # gaps; the trend is the mean over as many whole cycles as make that
_BRIEF_HARMONICS = 3  # that a period may have on uneven x, however short it is
#: So many harmonics in a row, each with under so many times the power of its noise, end the fit.
_QUIET_HARMONICS, _QUIET = 6, 3.0
_ROUGH = 1.6  # times the median variance of a block: a larger one counts less
_HALF_WORTH = 3.0  # times that again: a still larger one does not count in full as a block
_FEW_BLOCKS = 5  # cannot show which are usual
_TREND_LEAK = 0.02  # of a change in the trend's rise over a cycle: the false season that it leaves
_ROUNDING = 1e-7  # of the range of y
_SAME_CYCLES, _SAME_RATIO = 1.5, 0.02  # frequencies that differ by less are one
_COVERED = 0.3  # of a period: a longer gap hides that part of a cycle
_TABLE = 512  # phases, between which a season is interpolated
_AT_ONCE = 2**16  # cells


class Trials(NamedTuple):
    """Periods to be tried."""

    series: Ints
    period: Floats
    clock: Ints  #: the row of `Searched.clocks` that each follows

    def take(self, chosen: np.ndarray | slice) -> "Trials":
        """Return some of them."""
        return Trials._make(values[chosen] for values in self)


class Fold(NamedTuple):
    """A row of harmonics for each trial. Those that were not fitted are all zero."""

    cosines: Floats  #: the coefficients
    sines: Floats
    powers: Floats  #: the square of its projection, in units of a coefficient
    noises: Floats  #: what chance would give for that, by the scatter of the blocks
    dimensions: Floats  #: 2, or down to 1 where x cannot tell the sine from the cosine
    slips: Floats  #: the slope of its phase, in radians for each cycle, over its order
    blocks: Floats  #: for each trial, as is the next; those that count less do so here too
    covered: Floats  #: the cycles that the cells show, without their long gaps


def _cells_of(data: Searched, trials: Trials) -> tuple[Ragged, Ints | slice, Floats]:
    """Return the layout of the trials' series, an index for their cells, and their turns."""
    whole = data.cells.layout
    layout, firsts = Ragged.of_sizes(whole.sizes[trials.series]), whole.firsts[trials.series]
    at: Ints | slice = slice(firsts[0], firsts[0] + layout.size)
    if layout.count > 1:
        at = np.arange(layout.size) + layout.each(firsts - layout.firsts)
        clock = data.clocks.take(at + layout.each(trials.clock * whole.size))
    else:
        clock = data.clocks[trials.clock[0], at]
    return layout, at, (clock - layout.each(clock[layout.firsts])) / layout.each(trials.period)


def trend_of(data: Searched, trials: Trials, layout: Ragged, at: Ints | slice) -> Floats:
    """Return the means over a few whole cycles."""
    span, gap, _, _ = (values[trials.series] for values in data.spacing)
    period = trials.period
    cycles = np.minimum(np.ceil(_SHORTEST_WINDOW * gap / period - 1e-6), 0.5 * span / period)
    window, (_, x, y, mass) = period * np.maximum(np.floor(cycles), 1.0), data.cells
    return cycle_means(layout, x[at] / layout.each(window), y[at], gap / window, mass[at], 3)


def _wanted(data: Searched, trials: Trials, known: Floats) -> Flags:
    """Flag the harmonics that x resolves, and that are none of a `known` period's."""
    span, gap, lattice, _ = (values[trials.series, None] for values in data.spacing)
    period = trials.period[:, None]
    by_gaps = np.maximum(period / gap, 2 * _BRIEF_HARMONICS)
    resolved = np.where(lattice > 0, period / lattice, by_gaps)
    wanted = np.maximum(0.5 * resolved + 1e-3, 1.0) >= ORDERS
    for other in known[trials.series].T:
        wanted &= ~is_harmonic(ORDERS * span / period, span / other[:, None])
    return wanted


def is_harmonic(cycles: Floats, known: Floats) -> Flags:
    """Tell whether waves cannot be told from harmonics of others, given the cycles of both."""
    nearest = np.maximum(np.rint(cycles / known), 1.0) * known
    tolerance = np.maximum(_SAME_CYCLES, _SAME_RATIO * known)
    return (np.abs(cycles - nearest) < tolerance) & (known < np.inf)


def _fold_some(data: Searched, trials: Trials, wanted: Flags) -> tuple[Floats, Floats, Floats]:
    layout, at, turns = _cells_of(data, trials)
    trend, steps = trend_of(data, trials, layout, at), layout.steps(turns)
    cycles, gap = turns[layout.lasts], data.spacing.gap[trials.series] / trials.period
    rise = (trend[layout.lasts] - trend[layout.firsts]) / cycles
    bends = np.abs(layout.steps(trend) - layout.each(rise) * steps)
    leak = _TREND_LEAK * layout.sum(bends) / cycles
    is_long = steps >= _COVERED
    covered = gap + layout.sum(steps * ~is_long) + layout.sum(is_long) * np.minimum(gap, _COVERED)

    found, blocks = np.zeros((layout.count, 6, len(ORDERS))), np.empty(layout.count)
    work = np.empty((7, max(min(layout.longest, (_MOST_BLOCKS + 2) * _PHASES), _MOST_BLOCKS + 2)))
    cells = turns, data.cells.y[at] - trend, data.cells.mass[at]
    _fold(cells, layout.offsets, wanted, leak, work, np.empty((5, _MOST_BLOCKS + 2)), found, blocks)
    return found, blocks, covered


def fold(data: Searched, trials: Trials, known: Floats) -> Fold:
    """Fit the harmonics of some trials. `known` has a row of periods for each series, or zeros."""
    wanted, ends = _wanted(data, trials, known), data.cells.layout.sizes[trials.series].cumsum()
    runs, parts = Ragged.of_runs(ends // _AT_ONCE), []
    for first, last in zip(runs.firsts, runs.lasts, strict=True):
        checkpoint()
        some = slice(first, last + 1)
        parts.append(_fold_some(data, trials.take(some), wanted[some]))
    found, blocks, covered = map(np.concatenate, zip(*parts, strict=True))
    return Fold._make([*found.swapaxes(0, 1), blocks, covered])


def season_of(data: Searched, trials: Trials, found: Fold, shares: Floats) -> Floats:
    """Return the sum of these shares of the harmonics, given one trial for each series."""
    layout, _, turns = _cells_of(data, trials)
    spectrum = np.pad(shares * (found.cosines - 1j * found.sines), ((0, 0), (1, 0)))
    table = np.fft.irfft(0.5 * _TABLE * spectrum, _TABLE)
    table = np.hstack([table, table[:, :1]])
    places = np.fmax(turns - np.floor(turns), 0.0) * _TABLE
    below = np.minimum(places.astype(np.int64), _TABLE - 1)
    at = below + layout.each(np.arange(layout.count) * (_TABLE + 1))
    return table.take(at) + (places - below) * (table.take(at + 1) - table.take(at))


@kernel(small=SMALL)
def _fold(
    cells: tuple[Floats, Floats, Floats],
    offsets: Ints,
    wanted: Flags,
    leaks: Floats,
    work: Floats,
    of_blocks: Floats,
    out: Floats,
    counts: Floats,
) -> None:
    """Pool the cells into *points* by block and phase. Then fit and subtract each harmonic."""
    turns, residuals, mass = cells
    phases, weights, values = work[0], work[1], work[2]
    first_cosines, first_sines, cosines, sines = work[3], work[4], work[5], work[6]
    ends, times, shares = of_blocks[0], of_blocks[1], of_blocks[2]
    squares_of = of_blocks[3]
    for trial in range(len(leaks)):
        start, stop = offsets[trial], offsets[trial + 1]
        first, points, blocks, total, mean_time = start, 0, 0, 0.0, 0.0
        while first < stop:
            last = min(first + (stop - start + _MOST_BLOCKS - 1) // _MOST_BLOCKS, stop)
            end = np.floor(turns[last - 1] + 1e-6) + 1 - 1e-6
            while last < stop and turns[last] < end:
                last += 1
            if 2 * (stop - last) * (blocks + 1) < last - start:  # a stub joins the block before
                last = stop
            slots, base = min(last - first, _PHASES), points
            share = time = square = 0.0
            for i in range(base, base + slots):
                phases[i] = weights[i] = values[i] = 0.0
            for j in range(first, last):
                k = np.uint64(j)
                phase = turns[k] - np.floor(turns[k])
                slot = j - first if last - first == slots else int(phase * _PHASES) & (_PHASES - 1)
                at = np.uint64(base + slot)
                phases[at] += mass[k] * phase
                weights[at] += mass[k]
                values[at] += mass[k] * residuals[k]
                share += mass[k]
                time += mass[k] * turns[k]
                square += mass[k] * residuals[k] * residuals[k]
            for i in range(base, base + slots):
                if weights[i] > 0:
                    angle = 2 * math.pi * phases[i] / weights[i]
                    cosines[points] = first_cosines[points] = math.cos(angle)
                    sines[points] = first_sines[points] = math.sin(angle)
                    values[points] = values[i] / weights[i]
                    weights[points] = weights[i]
                    points += 1
            ends[blocks], times[blocks], shares[blocks] = points, time / share, share
            squares_of[blocks] = square / share
            blocks += 1
            first = last
        worth, quiet = float(blocks), 0

        # A block that varies far more than most do, as in a slump, counts less.
        usual = np.inf
        for block in range(blocks):
            rank = 0
            for other in range(blocks):
                rank += squares_of[other] <= squares_of[block]
            if 2 * rank > blocks and squares_of[block] > 0:
                usual = min(usual, _ROUGH * squares_of[block])
        for block in range(blocks):
            if squares_of[block] > usual and blocks > _FEW_BLOCKS:
                factor = max(usual / squares_of[block], 1e-6)
                worth -= max(1 - _HALF_WORTH * factor, 0.0)
                shares[block] *= factor * factor
                for i in range(int(ends[block - 1]) if block else 0, int(ends[block])):
                    weights[i] *= factor * factor
            total += shares[block]
            mean_time += shares[block] * times[block]

        counts[trial], most = worth, len(wanted[trial])
        while most > 0 and not wanted[trial, most - 1]:
            most -= 1
        for j in range(min(most, max(int(0.5 * points / blocks + 0.751), 1))):
            cosine = sine = 0.0
            if wanted[trial, j]:
                on_cosine = on_sine = squares = products = 0.0
                for block in range(blocks):
                    with_cosine = with_sine = 0.0
                    for i in range(int(ends[block - 1]) if block else 0, int(ends[block])):
                        k = np.uint64(i)
                        weighted = weights[k] * cosines[k]
                        with_cosine += weighted * values[k]
                        with_sine += weights[k] * sines[k] * values[k]
                        squares += weighted * cosines[k]
                        products += weighted * sines[k]
                    of_blocks[3, block] = with_cosine / total
                    of_blocks[4, block] = with_sine / total
                    on_cosine += with_cosine / total
                    on_sine += with_sine / total
                squares, products, ridge = squares / total, products / total, 1e-3
                determinant = (squares + ridge) * (1 - squares + ridge) - products * products
                cosine = ((1 - squares + ridge) * on_cosine - products * on_sine) / determinant
                sine = ((squares + ridge) * on_sine - products * on_cosine) / determinant

                scatter = turning = spread = 0.0
                for block in range(blocks):
                    share, time = shares[block] / total, times[block] - mean_time / total
                    off_cosine = of_blocks[3, block] - share * on_cosine
                    off_sine = of_blocks[4, block] - share * on_sine
                    scatter += (off_cosine * off_cosine + off_sine * off_sine) / share
                    turning += time * (on_sine * off_cosine - on_cosine * off_sine)
                    spread += share * time * time
                power = on_cosine * on_cosine + on_sine * on_sine
                leak, uneven = leaks[trial] / (j + 1), 2 * squares - 1
                noise = 4 * scatter / max(worth - 1, 1.0) + leak * leak + _ROUNDING * _ROUNDING
                out[trial, 0, j], out[trial, 1, j] = cosine, sine
                out[trial, 2, j], out[trial, 3, j] = 4 * power, noise
                out[trial, 4, j] = 2 / (1 + uneven * uneven + 4 * products * products)
                out[trial, 5, j] = turning / ((j + 1) * power * spread + 1e-300)
                quiet = quiet + 1 if 4 * power < _QUIET * noise else 0
            if quiet == _QUIET_HARMONICS:
                break
            for i in range(points):
                values[i] -= cosine * cosines[i] + sine * sines[i]
            for i in range(points):
                turned = cosines[i] * first_cosines[i] - sines[i] * first_sines[i]
                sines[i] = sines[i] * first_cosines[i] + cosines[i] * first_sines[i]
                cosines[i] = turned
