"""The scale of the noise along each series: that of a cell of unit mass."""

import numpy as np

from ...core.arrays import Floats
from ...core.ragged import Ragged
from .bands import measure_bands
from .estimate import Cells, ramp

DUST = 1e-9  #: of the range of a series: smaller differences are the errors of arithmetic

_MEAN_SIZE = 0.798  # of a standard normal variable
_ONE_STEP = 1.8  # a size counts up to so many times the middle one of its three steps
_CHUNK = 4  # sizes that are averaged before anything else
_CLIP = 2.0  # a chunk counts up to this multiple of the median of five
_REACH = 11.0  # cells on each side, over which the scale is averaged
_CHANCE = 1.2  # the variance of its logarithm that chance alone may give, times that reach
_LEAST_SHARE = 0.01  # of the scale of the whole series
#: A staircase begins to count, and counts in full, from so many steps that go on in the direction
#: of the one before, and where the series spans so many steps.
_STAIRS, _LEVELS = (5.0, 10.0), (2.0, 4.0)


def local_scale(cells: Cells) -> Floats:
    """Return a moving mean of the sizes of third differences, which leaves out jumps and spikes.

    It is shrunk towards its own mean, as far as chance explains how it varies.
    """
    layout, _, y, mass = cells
    bands = measure_bands(cells, 1 / mass, 1)
    steps = np.abs(layout.steps(y))
    one, two, three = steps[1:-2], steps[2:-1], steps[3:]
    middle = np.maximum(np.minimum(one, two), np.minimum(np.maximum(one, two), three))
    middle *= np.sqrt(np.maximum(mass[1:-2], mass[2:-1]))
    if layout.count > 1:
        middle = np.delete(middle, (layout.lasts[:-1, None] - np.arange(3)).ravel())
    sizes = np.minimum(np.sqrt(bands.squares), _ONE_STEP * middle)

    chunks, members = bands.layout.chunks(_CHUNK)
    means = members.mean(sizes) / _MEAN_SIZE
    means = np.minimum(means, _CLIP * chunks.median_of_five(means))
    whole = chunks.each(chunks.mean(means)) + 1e-300
    logs = np.log(np.maximum(chunks.nearby(means, _REACH / _CHUNK) / whole, _LEAST_SHARE))
    belief = np.maximum(1 - _CHANCE / _REACH / (chunks.mean(logs * logs) + 1e-300), 0.0)
    repeats = members.sizes.copy()  # a difference stands for the middle of its four cells
    repeats[chunks.firsts] += 2
    repeats[chunks.lasts] += 1
    return (whole * np.exp(chunks.each(belief) * logs)).repeat(repeats)


def staircase(layout: Ragged, y: Floats) -> tuple[Floats, Floats]:
    """Return for each series the usual height of its stairs, and the cells for which each is held.

    Rounded readings and running totals climb by many small steps, which are a slope and no jumps.
    A step is a stair if it goes the way of the one before, so a flickering digit is none. y spans
    0 to 1. A series that is no staircase is held for no cells.
    """
    steps = layout.steps(y)
    moves = np.abs(steps) > DUST
    may_be_one = layout.sum(moves) < 0.75 * layout.sizes
    if not may_be_one.any():
        return np.zeros(layout.count), np.zeros(layout.count)
    at = np.flatnonzero(moves & layout.each(may_be_one))
    series, steps = layout.series_of(at), steps[at]
    goes_on = np.flatnonzero((steps[1:] * steps[:-1] > 0) & (series[1:] == series[:-1])) + 1
    still = (at - np.arange(len(at)))[goes_on]  # the cells so far that have not moved
    series, heights = series[goes_on], np.abs(steps[goes_on])
    held = np.diff(still) * (series[1:] == series[:-1])

    count = np.bincount(series, None, layout.count)
    height = np.bincount(series, heights, layout.count) / np.maximum(count, 1)
    logs = np.bincount(series[1:], np.log1p(held), layout.count) / np.maximum(count - 1, 1)
    belief = ramp(count, *_STAIRS) * ramp(1 / (height + DUST), *_LEVELS)
    return height, belief * np.expm1(logs)
