"""What the rest of the package knows of the noise."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.compiling import leaf

#: Periods, in cells. Users expect weekdays and quarters to be smoothed, and months to be followed.
QUICK_CYCLE, SLOW_CYCLE = 7.0, 9.0
_FAINT_CYCLE, _PLAIN_CYCLE = 0.3, 0.5  # `Cycles.share`; yearly sunspots have 0.6


class Request(NamedTuple):
    """What a fit needs to know."""

    adaptive: bool  #: False for the papers' model
    robust: bool = False  #: whether the loss bounds the scores of outliers
    white: bool = False  #: whether it needs `Noise.white` even so


class Cycles(NamedTuple):
    """The strongest cycle of each series, which is no noise. All are zero where there is none."""

    period: Floats  #: in cells
    belief: Floats  #: from 0 to 1
    amplitude: Floats  #: of a sine with its variance
    share: Floats  #: its part in the variance of all that is faster than two periods
    pooled: Floats  #: the caller's cells in each cell here, which is a block under a resolution


def plainness(cycles: Cycles) -> Floats:
    """Return how far each cycle is sure, strong and slow enough for its turns to be expected."""
    strong = np.interp(cycles.share, (_FAINT_CYCLE, _PLAIN_CYCLE), (0.0, 1.0))
    slow = np.interp(cycles.period * cycles.pooled, (QUICK_CYCLE, SLOW_CYCLE), (0.0, 1.0))
    return cycles.belief * strong * slow


def no_cycles(count: int) -> Cycles:
    """Return those of so many series without any."""
    return Cycles._make([*np.zeros((4, count)), np.ones(count)])


class Noise(NamedTuple):
    """The noise of some series. All but `sigma` have a value or a row for each series.

    A sum over `2 ** level` cells of unit weight has variance `2 ** level * inflation[level] *
    sigma ** 2`. White noise has no inflation, and past the last level it grows no more.
    """

    sigma: Floats  #: per cell; a tiny stand-in where there is no noise
    inflation: Floats
    df: Floats  #: degrees of freedom that `sigma` rests on; infinite if it is known
    leverage: Floats  #: an excursion of z scales has raised the reading by this share times z²
    tail: Floats  #: one over the degrees of freedom of a Student law with its tails
    absent: Flags  #: whether the data are free of noise
    white: Floats  #: the papers' scale, from first differences, if it was asked for
    gain: Floats  #: `sigma` over the scale that third differences suggest
    signal: Floats  #: the chance that a signal outweighs the noise
    cycles: Cycles
    adaptive: bool  #: False under the papers' model

    def without_scale(self) -> "Noise":
        """Return the noise as counts and signs have it, whose law gives scale and tails."""
        count = len(self.df)
        leverage, tail = np.zeros((2, count))
        df, absent = np.full(count, np.inf), np.zeros(count, np.bool_)
        return self._replace(df=df, leverage=leverage, tail=tail, absent=absent)

    @property
    def correlation(self) -> Floats:
        """The autocorrelation at lag 1."""
        return self.inflation[:, min(1, self.inflation.shape[1] - 1)] - 1


class Observed(NamedTuple):
    """Data with normal errors, as near as any loss comes to them. The first three are per cell."""

    values: Floats
    errors: Floats  #: standard errors; zero where there is no noise
    skewness: Floats  #: the third cumulant over the variance; empty if the law is symmetric
    inflation: Floats  #: of sums of blocks
    df: Floats
    tail: Floats
    blocks: Ints  #: the cells within the resolution


def white_noise(sigma: Floats, white: Floats, df: Floats, absent: Flags) -> Noise:
    """Return independent normal noise."""
    count = len(df)
    return Noise(
        sigma=sigma,
        inflation=np.ones((count, 1)),
        df=df,
        leverage=np.zeros(count),
        tail=np.zeros(count),
        absent=absent,
        white=white,
        gain=np.ones(count),
        signal=np.zeros(count),
        cycles=no_cycles(count),
        adaptive=False,
    )


@leaf
def inflation_at(levels: Floats, length: float) -> float:
    """Return the variance inflation of a sum of this many cells, given that of each level."""
    last = len(levels) - 1
    if levels[last] == 1 or not length > 1:
        return 1.0
    place = math.log2(length)
    if place >= last:
        return levels[last]
    below = int(place)
    return levels[below] + (place - below) * (levels[below + 1] - levels[below])


def inflations(table: Floats, series: Ints, lengths: Floats) -> Floats:
    """Return the variance inflation of sums of so many cells in these series."""
    last = table.shape[1] - 1
    place = np.minimum(np.log2(np.maximum(lengths, 1.0)), last)
    below = place.astype(np.int64)
    low, high = table[series, below], table[series, np.minimum(below + 1, last)]
    return low + (place - below) * (high - low)
