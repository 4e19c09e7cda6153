"""One round of the search: the likeliest of the usual and the proposed periods is taken off y."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, copy_scaled, plain_int, square
from ...core.compiling import helper, kernel, leaf
from ...core.sample import weight_at
from .detrending import detrend
from .evidence import Evidence, frequency_error, log_evidence, real_power, weigh
from .folding import (
    FEWEST_CYCLES,
    Fold,
    Searched,
    Series,
    fold,
    fold_divisor_first,
    subtract_season,
    trend_window,
)
from .spacing import Spacing, standardise

# The constants were set on simulated seasons from noisy to exact, and on real ones.
# `benchmarks/seasons.py` shows their effect.

UNUSUAL = -1  #: in place of the column of a usual period
SHAPING = 6  #: up to so many times in a cycle, a shorter period is part of its shape

_MOST_REFINEMENTS = 4
_REFITS, _COMPLETE = 2, 1.02  # of a season, where x spans so many usual gaps for each cell
_SETTLED = 0.004  # cycles over the whole series: a smaller correction ends the refinement
#: A period is a usual one if they part by under so many cycles over the whole series; or by under
#: the second many, if they also differ by under that share.
CLOSE, _NEAR, _NEAR_SHARE = 0.15, 0.5, 0.005
#: In cycles over the whole series: the share of the prior that a found period stands for.
_RESOLVED = 0.15
_WHOLE_STEPS = math.log(10)  # the log odds for a whole number of steps, against a period close by
_LEAST_SHARE = 0.03  # of the power: harmonics that have less do not make a period longer
_LEAST_EVIDENCE = 1.0  # nor do those with a lower log Bayes factor
_COVERED = 0.3  # of a period: a longer gap hides that part of a cycle
_LEAST_COVERED = 1.5  # cycles
_MOSTLY_SEEN = 0.4  # the coherence of cells that cover two thirds of each cycle
_ALIKE = 0.9  # the correlation at the cells from which two waves count as one
_ALIASED = 3  # the highest harmonic whose alias is looked for
_OWN_SHARE = 0.2  # of the power: a usual period with more is listed beside a far longer one
_OWN_EXCESS = 3.0  # so is one with so many times the power of the two harmonics before it
#: Of the power of the strongest period: what a further one needs if it is usual, and if it is not.
_FURTHER_USUAL, _FURTHER_UNUSUAL = 1e-3, 0.1


class Usual(NamedTuple):
    """The periods that each series is likely to have. The first two are series by periods."""

    lengths: Floats
    priors: Floats  #: their odds, over those that a period needs; 0 for one that is ruled out
    clocks: Ints  #: for each column, the row of the clocks that it follows


class Found(NamedTuple):
    """The periods found so far, as series by periods. A length of 0 ends a row."""

    lengths: Floats
    columns: Ints  #: among the usual periods, or `UNUSUAL`
    log_odds: Floats  #: over those that a period needs
    powers: Floats


class _Candidate(NamedTuple):
    period: float
    column: int
    log_odds: float


class _Search(NamedTuple):
    """What is fixed while one series is searched."""

    series: Series
    clocks: tuple[Floats, Floats, Floats]
    lengths: Floats  #: its row of the usual periods
    priors: Floats
    rows: Ints
    unusual_prior: float
    span: float
    stop: Flags


@helper
def _clock(search: _Search, column: int) -> Floats:
    return search.clocks[0 if column == UNUSUAL else search.rows[column]]


@leaf
def _usual_column(search: _Search, period: float) -> int:
    """Return the usual period that this one is taken for, if any."""
    for column in range(len(search.lengths)):
        if search.priors[column] > 0:
            parting = abs(search.span / period - search.span / search.lengths[column])
            near = parting < _NEAR and abs(period / search.lengths[column] - 1) < _NEAR_SHARE
            if parting < CLOSE or near:
                return column
    return UNUSUAL


@leaf
def _is_covered(search: _Search, period: float) -> bool:
    """Tell whether the cells, without their long gaps, show a cycle more than once."""
    x, covered = search.series.cells.x, search.series.gap
    for k in range(1, len(x)):
        gap = x[k] - x[k - 1]
        covered += gap if gap < _COVERED * period else min(search.series.gap, _COVERED * period)
        if covered >= _LEAST_COVERED * period:
            return True
    return False


@helper
def _test_usual(search: _Search, column: int) -> _Candidate:
    period = search.lengths[column]
    if not _is_covered(search, period):
        return _Candidate(period, column, -np.inf)
    evidence = weigh(fold(search.series, _clock(search, column), period))
    return _Candidate(
        period, column, log_evidence(evidence.logs, 1) + math.log(search.priors[column])
    )


@helper
def _test_unusual(search: _Search, proposed: float) -> _Candidate:
    """Refine a period, and return the best that is met on the way. A usual one ends the search."""
    series, span = search.series, search.span
    best = _Candidate(proposed, UNUSUAL, -np.inf)
    period = proposed
    shortest = 2 * series.lattice * (1 - 1e-9)
    # The prior is even in the logarithm of the period.
    log_prior = math.log(search.unusual_prior / math.log(len(series.cells.x) / FEWEST_CYCLES))
    width = 0.0
    for _ in range(_MOST_REFINEMENTS):
        cycles = (span + series.gap) / period
        if cycles < FEWEST_CYCLES - 0.1 or period < shortest or search.stop[0]:
            return best
        if not _is_covered(search, period):
            return best
        found = fold(series, series.cells.x, period)
        evidence = weigh(found)
        error, order = frequency_error(found, evidence)
        width = _RESOLVED / (order * cycles)
        log_odds = log_evidence(evidence.logs, 1) + log_prior + math.log(width)
        if log_odds < best.log_odds:
            break
        best = _Candidate(period, UNUSUAL, log_odds)
        if abs(error) * cycles * order < _SETTLED or log_odds < 2 * math.log(width):
            break
        period /= 1 + min(max(error, -0.5 / cycles), 0.5 / cycles)
    column = _usual_column(search, best.period)
    if column != UNUSUAL:
        return _test_usual(search, column)
    if series.lattice > 0 and best.log_odds > -_WHOLE_STEPS:
        whole = series.lattice * np.floor(best.period / series.lattice + 0.5)
        if abs(span / whole - span / best.period) < CLOSE:
            log_odds = log_evidence(weigh(fold(series, series.cells.x, whole)).logs, 1)
            log_odds += log_prior + math.log(width)
            if log_odds + _WHOLE_STEPS > best.log_odds:
                return _Candidate(whole, UNUSUAL, max(log_odds, best.log_odds))
    return best


@helper
def _is_overtone(found: Fold, evidence: Evidence, divisor: int) -> bool:
    """Tell whether this part of a period only shapes a longer part, as half a day does a day."""
    own = real_power(found, evidence, divisor)
    for longer in range(max(divisor // SHAPING, SHAPING + 1), divisor):
        if divisor % longer == 0 and real_power(found, evidence, longer) > 2 * own:
            return True
    return False


@leaf
def _coherence(x: Floats, period: float) -> float:
    """Return how nearly all cells meet this period in one phase, from 0 to 1."""
    cosine = sine = 0.0
    for place in x:
        cosine += math.cos(2 * math.pi * (place - x[0]) / period)
        sine += math.sin(2 * math.pi * (place - x[0]) / period)
    return math.hypot(cosine, sine) / len(x)


@helper
def _holds_the_season(search: _Search, best: _Candidate, divisor: int) -> bool:
    """Tell whether a period has little or nothing to add to this part of it.

    If the cells see too little of a cycle for that part to repeat, the longer period goes first.
    """
    clock = _clock(search, best.column)
    first = divisor if _coherence(clock, best.period) < _MOSTLY_SEEN else 1
    found = fold_divisor_first(search.series, clock, best.period, first)
    evidence = weigh(found)
    total = real_power(found, evidence, plain_int(1))
    if real_power(found, evidence, divisor) > (1 - _LEAST_SHARE) * total:
        return True
    return log_evidence(evidence.logs, divisor) < _LEAST_EVIDENCE


@helper
def _shortened(search: _Search, best: _Candidate) -> _Candidate:
    """Return the shortest divisor of a period that holds all its season, or one of its own."""
    found = fold(search.series, _clock(search, best.column), best.period)
    evidence = weigh(found)
    total = real_power(found, evidence, plain_int(1))
    for divisor in range(len(found.powers), 1, -1):
        share = real_power(found, evidence, divisor) / (total + 1e-300)
        if share >= 0.5 and _holds_the_season(search, best, divisor):
            shorter = _test_unusual(search, best.period / divisor)
            if shorter.log_odds > -np.inf:
                return _Candidate(shorter.period, shorter.column, best.log_odds)
    for divisor in range(SHAPING + 1, len(found.powers) + 1):
        column = _usual_column(search, best.period / divisor)
        own = real_power(found, evidence, divisor)
        beside = real_power(found, evidence, divisor - 1) + real_power(found, evidence, divisor - 2)
        if column == UNUSUAL or _is_overtone(found, evidence, divisor):
            continue
        if own > min(_OWN_SHARE * total, _OWN_EXCESS * beside + 0.01 * total):
            shorter = _test_usual(search, column)
            if shorter.log_odds > 0:
                return shorter
    return best


@leaf
def _is_alias(x: Floats, quick: float, slow: float) -> bool:
    """Tell whether these cells cannot tell one period from a low harmonic of a longer one."""
    for order in range(-_ALIASED, _ALIASED + 1):
        between = abs(1 / quick + order / slow)
        if order != 0 and between > 1 / slow and _coherence(x, 1 / between) > _ALIKE:
            return True
    return False


@helper
def _likeliest(search: _Search, proposals: Floats) -> _Candidate:
    """Return the best of the usual periods, and of those with so many cycles in the series.

    One that is quicker than the visits gives way to a slower one of which it is an alias.
    """
    quick = slow = _Candidate(1.0, UNUSUAL, -np.inf)
    usual = len(search.lengths)
    for j in range(usual + len(proposals)):
        cycles = proposals[j - usual] if j >= usual else 0.0
        if j < usual and search.priors[j] > 0 and not search.stop[0]:
            candidate = _test_usual(search, j)
        elif cycles > 0 and _usual_column(search, search.span / cycles) == UNUSUAL:
            candidate = _test_unusual(search, search.span / cycles)
        else:
            continue
        if candidate.period < 1.99 * search.series.gap:
            quick = candidate if candidate.log_odds > quick.log_odds else quick
        elif candidate.log_odds > slow.log_odds:
            slow = candidate
    if not quick.log_odds > slow.log_odds:
        return slow
    if slow.log_odds > -np.inf and _is_alias(search.series.cells.x, quick.period, slow.period):
        return _Candidate(slow.period, slow.column, quick.log_odds)
    return quick


@helper
def _series_at(cells: Searched, spacing: Spacing, s: int, known: Floats) -> Series:
    first, last = spacing.first[s], spacing.last[s]
    part = Searched(cells.y[first:last], cells.mass[first:last], cells.x[first:last])
    return Series(part, spacing.gap[s], spacing.lattice[s], known)


@kernel(small=400)
def add_periods(
    cells: Searched,
    clocks: tuple[Floats, Floats],
    spacing: Spacing,
    usual: Usual,
    unusual_prior: float,
    proposals: Floats,
    series: Ints,
    stop: Flags,
    found: Found,
) -> None:
    """Add a period to each of these series that has one more, and take its season off `cells.y`.

    The `clocks` follow x itself as rows 1 and 2. `proposals` has a row for each of the `series`.
    """
    for row in range(len(series)):
        s = series[row]
        if stop[0]:
            return
        count = 0
        strongest = 0.0
        while found.lengths[s, count] > 0:
            strongest = max(strongest, found.powers[s, count])
            count += 1
        first, last = spacing.first[s], spacing.last[s]
        one = _series_at(cells, spacing, s, found.lengths[s][:count])
        x = one.cells.x
        search = _Search(
            one,
            (x, clocks[0][first:last], clocks[1][first:last]),
            usual.lengths[s],
            usual.priors[s],
            usual.clocks,
            unusual_prior,
            x[-1] - x[0],
            stop,
        )
        best = _likeliest(search, proposals[row])
        if not best.log_odds > 0 or stop[0]:
            continue
        best = _shortened(search, best)
        clock = _clock(search, best.column)
        season = fold(one, clock, best.period)
        evidence = weigh(season)
        power = real_power(season, evidence, plain_int(1))
        if power > strongest * (_FURTHER_UNUSUAL if best.column == UNUSUAL else _FURTHER_USUAL):
            subtract_season(season, evidence.shares, clock, best.period, one.cells.y)
            # Beside a gap the trend is a mean over part of a cycle, and so takes some of the
            # season. If gaps recur, what that leaves would pass for their period.
            has_gaps = search.span > _COMPLETE * len(x) * one.gap
            for _ in range(_REFITS if has_gaps else 0):
                season = fold(one, clock, best.period)
                subtract_season(season, evidence.shares, clock, best.period, one.cells.y)
            found.lengths[s, count] = best.period
            found.columns[s, count] = best.column
            found.log_odds[s, count] = best.log_odds
            found.powers[s, count] = power


@kernel(small=2_000)
def write_strengths(
    cells: Searched,
    clocks: tuple[Floats, Floats],
    spacing: Spacing,
    usual: Usual,
    found: Found,
    out: Floats,
) -> None:
    """Write each period's share in the variance about the trend. They must be in rising order."""
    for s in range(len(out)):
        first, last = spacing.first[s], spacing.last[s]
        lengths = found.lengths[s]
        if lengths[0] == 0:
            continue
        x, mass = cells.x[first:last], cells.mass[first:last]
        rest = np.empty(last - first)
        before = np.empty(last - first)
        standardise(cells.y[first:last], rest)
        total = 1e-300
        for j in range(len(lengths)):
            if lengths[j] == 0:
                break
            one = Series(Searched(rest, mass, x), spacing.gap[s], spacing.lattice[s], lengths[:j])
            column = found.columns[s, j]
            clock = x
            if column != UNUSUAL and usual.clocks[column] > 0:
                clock = clocks[usual.clocks[column] - 1][first:last]
            season = fold(one, clock, lengths[j])
            copy_scaled(rest, 1.0, before)
            subtract_season(season, weigh(season).shares, clock, lengths[j], rest)
            for k in range(len(rest)):
                out[s, j] += weight_at(mass, k) * square(before[k] - rest[k])
            total += out[s, j]
        detrend(x, rest, mass, trend_window(one, lengths[0]), before)
        for k in range(len(rest)):
            total += weight_at(mass, k) * square(before[k])
        for j in range(len(lengths)):
            out[s, j] /= total
