"""From cells to *readings*: a run of equal values counts once, and its length is noted.

Runs come from held readings, from coarse rounding and from steps without noise. Which of those it
is, the network decides. But it takes even a few equal neighbours for a sign of such a record, so it
is shown only those runs that chance does not explain. The constants were set on rounded and on held
autoregressive noise.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import NO_FLOATS, Floats
from ...core.ragged import Ragged

RUN_SUMMARIES = 5

#: As shares of a series' largest step: under the first a step is *dust*, the error of arithmetic,
#: if few lie between it and the second, and more than the steps of some lone spikes lie above.
_DUST, _CLEAR, _OF_SPIKES = 1e-7, 1e-4, 12
_COVERING = 4.0  # times the largest dust: a noise scale under which dust makes no extreme
_CHANCE = 0.05  # that the longest run which is put down to chance is exceeded in a series
_SPORADIC, _MOST_TIED = 0.2, 0.7  # chances of a tie: any cause may give the first
_TIES_PER_STEP = 2.2  # of one digit, at most, if the noise is 0.4 digits or more
_STIRRED = 0.6  # the share of third differences that such noise keeps from zero


class Readings(NamedTuple):
    """Series in which no value equals the one before."""

    layout: Ragged
    values: Floats
    masses: Floats  #: empty if all are one
    runs: Ragged | None  #: the cells of each reading, unless each has one


def without_dust(layout: Ragged, y: Floats) -> tuple[Floats, Floats]:
    """Make neighbours equal that differ only by dust. Also return a scale that covers the dust."""
    steps = np.abs(layout.steps(y))
    largest = layout.each(layout.max(steps))
    is_dust = (steps < _DUST * largest) & (steps > 0)
    if not np.count_nonzero(is_dust):
        return y, np.zeros(layout.count)
    clear = layout.sum(steps > _CLEAR * largest)
    between = layout.sum(steps >= _DUST * largest) - clear
    is_dust &= layout.each((clear > _OF_SPIKES) & (2 * between < layout.sum(is_dust)))
    runs = layout.pool((steps > 0) & ~is_dust)[1]
    return runs.each(y[runs.firsts]), _COVERING * layout.max(steps * is_dust)


def dithered(layout: Ragged, y: Floats) -> tuple[Floats, Floats]:
    """Spread rounded values over their last digit, except in runs too long to be chance.

    Also return that digit for each series, or zero if it is left as it was.
    """
    steps = layout.steps(y)
    if np.count_nonzero(steps) == layout.size - layout.count:
        return y, np.zeros(layout.count)
    readings, runs = layout.pool(steps != 0)
    tied = np.maximum(readings.mean(runs.sizes > 1), 1e-9)  # the chance of a tie
    longest = np.log(_CHANCE / readings.sizes) / np.log(np.minimum(tied, _MOST_TIED))
    longest = readings.each(np.maximum(longest, 2))
    is_chance = runs.sizes <= longest
    ties = readings.sum((runs.sizes - 1) * is_chance)
    all_ties = readings.sum(np.minimum(runs.sizes, longest) - 1)  # a stuck spell counts as one run

    # Where values lie on a grid, the smallest steps are all one digit.
    sizes = np.abs(steps[runs.firsts])
    sizes[readings.firsts] = np.inf
    digit = readings.quantile(sizes, 0.5 * np.minimum(ties / readings.sizes, 1.0))
    of_one_digit = readings.sum(sizes < readings.each(1.5 * digit))
    third = np.abs(readings.steps(readings.steps(steps[runs.firsts])))
    is_stirred = readings.mean(third > readings.each(0.5 * digit)) > _STIRRED
    is_rounded = (tied < _MOST_TIED) & (all_ties < _TIES_PER_STEP * of_one_digit)
    wanted = (ties > 0) & is_stirred & (is_rounded | (tied < _SPORADIC))
    if not np.count_nonzero(digit := np.where(wanted, digit, 0.0)):
        return y, digit

    draws = np.random.default_rng(0).random(layout.longest) - 0.5
    places = layout.positions
    places = np.where(runs.each(is_chance), places, runs.each(places[runs.firsts]))
    side = np.sign(steps[runs.firsts[np.minimum(readings.firsts + 1, readings.lasts)]])
    return y + layout.each(side * digit) * draws[places], digit


def take_readings(layout: Ragged, y: Floats, mass: Floats) -> Readings:
    """Return the readings of these series."""
    moves = layout.steps(y) != 0
    if np.count_nonzero(moves) == layout.size - layout.count:
        return Readings(layout, y, mass, None)
    readings, runs = layout.pool(moves)
    return Readings(readings, y[runs.firsts], mass[runs.firsts] if len(mass) else NO_FLOATS, runs)


def summarise_runs(layout: Ragged, lengths: Floats) -> tuple[Floats, Floats]:
    """Return a row on how long and how regular the runs of each series are, and their mean log."""
    logs, following = layout.mean(np.log(lengths)), layout.after(lengths)
    places = layout.positions
    is_whole = (places > 0) & (places < layout.each(layout.sizes - 3))  # the ends are cut short
    unlike = (
        layout.sum(is_whole * np.abs(lengths - later) / (lengths + later))
        for later in (following, layout.after(following))
    )
    columns = [
        np.minimum(0.5 * logs, 3.0),
        np.minimum(0.5 * np.log(layout.mean(lengths)), 3.0),
        np.sqrt(layout.mean(lengths > 1)),
        *(2 * total / np.maximum(layout.sizes - 4, 1) for total in unlike),
    ]
    return np.column_stack(columns), logs
