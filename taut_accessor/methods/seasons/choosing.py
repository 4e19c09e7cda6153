"""One round of the search: the period that each series is to lose next.

Of the periods that pass the test, the one with the most power goes first, with a handicap for
length. So a period goes before its multiples, which hold the same harmonics, and once its season is
off they must pass on what they add.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.ragged import Ragged
from .evidence import weigh
from .folding import Trials, fold
from .proposing import propose
from .searched import Searched
from .usual import Usual

# The constants were set on simulated seasons from noisy to exact, and on real ones.
# `benchmarks/seasons.py` shows their effect.

UNUSUAL = -1  #: in place of the column of a usual period
SHAPING = 6  #: up to so many times in a cycle, a shorter period is part of its shape
#: A period is a usual one if they part by under so many cycles over the whole series; or by under
#: the second many, if they also differ by under that share.
CLOSE, _NEAR, _NEAR_SHARE = 0.15, 0.5, 0.005

_FEWEST_CYCLES = 2.9  # of a period that is not a usual one
_MOST_REFINEMENTS = 4
_HOPEFUL = 1.0  # the log Bayes factor from which a period is worth refining
_SETTLED = 0.004  # cycles over the whole series: a smaller correction ends the refinement
_RESOLVED = 0.15  # cycles over the whole series: the share of the prior that a period stands for
_WHOLE_STEPS = np.log(10)  # the log odds for a whole number of steps, against a period close by
#: A period goes before a likelier one only with the first log odds, or with the second plus this
#: share of that one's.
_PLAIN, _CLEAR, _SHARE_OF_ODDS = 15.0, 1.5, 0.2
_ALL_OF_IT = 0.95  # of the power of a likelier usual period, which its harmonics fall short of
_MOST_OF_IT = 0.6  # of the power of a multiple: a period with more goes before that
_HANDICAP = 0.4  # the power of the period by which its own is divided
_MOSTLY_SEEN = 0.62  # of a cycle: cells that see less cannot show that a part of it repeats
_NO_ALIAS = 1.3  # times the power of any other: what a period needs if it is quicker than x


class Candidates(NamedTuple):
    """Periods that have been tested."""

    series: Ints
    period: Floats
    column: Ints  #: among the usual periods, or `UNUSUAL`
    log_odds: Floats  #: over those that a period needs
    power: Floats
    quick_power: Floats  #: the same, with each harmonic weighted by its frequency
    covered: Floats  #: as in `Fold`

    def take(self, chosen: np.ndarray) -> "Candidates":
        """Return some of them."""
        return Candidates._make(values[chosen] for values in self)


def _tested(data: Searched, trials: Trials, known: Floats) -> tuple[Candidates, Floats, Floats]:
    """Return them without priors, with the usual order of a harmonic and the frequency's error."""
    series, period, _ = trials
    if not len(series):
        return Candidates(series, period, series, *np.empty((4, 0))), period, period
    factor, power, quick, order, error, _ = weigh(folded := fold(data, trials, known))
    columns = np.full(len(series), UNUSUAL)
    found = Candidates(series, period, columns, factor, power, quick / period, folded.covered)
    return found, order, error


def _can_be_seen(data: Searched, series: Ints, period: Floats) -> Flags:
    span, gap, lattice, _ = (values[series] for values in data.spacing)
    return (span + gap >= _FEWEST_CYCLES * period) & (period >= 1.98 * lattice)


def _are_unusual(data: Searched, usual: Usual, series: Ints, period: Floats) -> Flags:
    """Tell which periods the series can show, and would not be taken for a usual one."""
    span = data.spacing.span[series]
    ratios = period[:, None] / usual.lengths[series]
    parting = np.abs(ratios - 1) * (span / period)[:, None]
    is_near = (parting < CLOSE) | ((parting < _NEAR) & (np.abs(ratios - 1) < _NEAR_SHARE))
    return _can_be_seen(data, series, period) & ~(is_near & (usual.priors[series] > 0)).any(axis=1)


def _test_unusual(data: Searched, usual: Usual, known: Floats) -> Candidates:
    """Refine the proposals by Gauss-Newton steps. Their prior is even in the log of the period."""
    trials = propose(data, known)
    series, period, clock = trials.take(_are_unusual(data, usual, *trials[:2]))
    span, gap, lattice, _ = (values[series] for values in data.spacing)
    untested = np.full((4, len(series)), -np.inf)
    best = Candidates(series, period.copy(), 0 * series + UNUSUAL, *untested)
    width, at = np.ones(len(series)), np.arange(len(series))
    for _ in range(_MOST_REFINEMENTS):
        found, order, error = _tested(data, Trials(series, period, clock).take(at), known)
        cycles = (span + gap)[at] / found.period
        resolved = np.log(_RESOLVED / (order * cycles))
        is_better = found.log_odds + resolved > (best.log_odds + width)[at]
        for old, new in zip((*best, width), (*found, resolved), strict=True):
            old[at[is_better]] = new[is_better]
        period[at] /= 1 + error.clip(-0.5 / cycles, 0.5 / cycles)
        goes_on = (np.abs(error) * cycles * order > _SETTLED) & (found.log_odds > _HOPEFUL)
        at = at[is_better & goes_on & _can_be_seen(data, series[at], period[at])]
    is_kept = _are_unusual(data, usual, series, best.period) & (best.log_odds > -np.inf)

    whole = lattice * np.rint(best.period / lattice)
    is_close = np.abs(span / whole - span / best.period) < CLOSE
    at = np.flatnonzero(is_kept & is_close & (best.log_odds + width > -_WHOLE_STEPS))
    found = _tested(data, Trials(series, whole, clock).take(at), known)[0]
    is_whole = found.log_odds + _WHOLE_STEPS > best.log_odds[at]
    best.period[at[is_whole]] = found.period[is_whole]
    best.log_odds[at] = np.maximum(best.log_odds[at], found.log_odds)
    octaves = np.log(np.log(data.cells.layout.sizes[series] / _FEWEST_CYCLES))
    return best._replace(log_odds=best.log_odds + width - octaves).take(is_kept)


def test_periods(data: Searched, usual: Usual, known: Floats) -> Candidates:
    """Test the usual and the proposed periods. Their odds lack the weight of their kind."""
    series, columns = usual.priors.nonzero()
    trials = Trials(series, usual.lengths[series, columns], usual.clocks[columns])
    found = _tested(data, trials, known)[0]._replace(column=columns)
    both = zip(found, _test_unusual(data, usual, known), strict=True)
    every = Candidates._make(map(np.concatenate, both))
    return every.take(every.series.argsort(kind="stable"))


def _divides(short: Candidates, long: Candidates, span: Floats) -> Flags:
    """Tell which periods are a whole fraction of others, to within a cycle over the series."""
    times = long.period / short.period
    return (times > 1.5) & (np.abs(times - np.rint(times)) * span < long.period)


def _yields(own: Candidates, other: Candidates, span: Floats) -> Flags:
    """Tell which candidates give way to others: a likelier one nearby, or one that they shape."""
    is_likelier = other.log_odds > own.log_odds
    is_double = (np.abs(other.period / own.period - 1) * other.covered < 1) & is_likelier
    is_usual = (other.column != UNUSUAL) & (other.period < (SHAPING + 0.5) * own.period)
    holds_less = own.power < np.where(is_usual, _ALL_OF_IT, _MOST_OF_IT) * other.power
    is_unseen = is_usual & (other.covered * other.period < _MOSTLY_SEEN * span)
    is_harmonic = (own.column == UNUSUAL) & _divides(own, other, span)
    return is_double | (is_harmonic & ((is_likelier & holds_less) | is_unseen))


def choose(data: Searched, every: Candidates) -> Candidates:
    """Return at most one candidate for each series."""
    if not np.count_nonzero(passes := every.log_odds > 0):
        return every.take(passes)
    span, gap = data.spacing.span[every.series], data.spacing.gap[every.series]
    layout = Ragged.of_runs(every.series)

    # Visits at regular dates cannot tell a period that is quicker than they are from its alias.
    is_quick = every.period < 1.99 * gap
    slow_power = layout.each(layout.max(every.power * ~is_quick))
    passes &= ~is_quick | (every.power > _NO_ALIAS * slow_power)

    # Compare each candidate with each other of its series, in three heats.
    pairs, others = Ragged.of_ranges(layout.each(layout.firsts), layout.each(layout.sizes))
    own, other = every.take(pairs.each(np.arange(layout.size))), every.take(others)
    is_multiple = _divides(other, own, pairs.each(span)) & (other.power > _MOST_OF_IT * own.power)
    clear = np.minimum(_CLEAR + _SHARE_OF_ODDS * other.log_odds, _PLAIN)
    needed = np.minimum(clear, other.log_odds)
    left = passes
    for loses in (_yields(own, other, pairs.each(span)), is_multiple, own.log_odds < needed):
        left = left & ~pairs.max(left[others] & loses)

    merit = every.quick_power * (span / every.period) ** _HANDICAP
    best = layout.argmax(np.where(left, merit, np.where(passes, -1 / every.log_odds, -np.inf)))
    return every.take(best[layout.max(passes)])
