"""Finding periods: a season stands over the spectrum's floor at a *comb* of harmonics.

Each candidate gets the Bayes factor of a season against none, times its share of the prior. Those
sum to one on average where there is no season, which is what bounds the false alarms.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints, copy_scaled, fill
from ..support.compiling import helper, kernel, leaf
from .spectrum import first_floor, fit_floor, knot_place

MOST_PERIODS = 4
PADDING = 4  #: the least factor by which the periodogram is finer than its independent ordinates

#: The chance that each of the first harmonics stands out. Higher ones are left to shorter periods.
_PRESENT = 0.97, 0.55, 0.45, 0.35, 0.15, 0.15
_USUAL, _WHOLE, _OTHER = 0.6, 0.15, 0.25  # the prior: the calendar's periods, whole rows, any other
_FEWEST_USUAL, _FEWEST = 2.0, 3.0  # cycles
_PROPOSALS = 3
_SHOWS = 2.0  # log odds, from which a harmonic is taken to be there
_FAINT = 0.1  # of the strongest comb's variance: a fainter period of no calendar is its by-product


class Spectrum(NamedTuple):
    """The periodogram of one series. Frequencies are in cycles within the series."""

    fine: Floats
    per_cycle: float  #: places in `fine`
    length: int  #: of the series
    powers: Floats  #: at 1, 2, 3, ... cycles
    places: Floats  #: of those among the knots
    explained: Floats  #: for each place in `fine`, the power that periods already found put there


@leaf
def _log_odds(ratio: float, variance: float) -> float:
    """Return the log Bayes factor of a line, for an ordinate over a log floor of this variance."""
    df = 1 / min(max(variance, 1e-4), 1.0)
    # A line's power has a log-uniform prior. An uncertain floor makes the null law a Pareto one.
    null, line = -(df + 1) * math.log1p(ratio / df), -math.log(6 * (ratio + 2))
    return line - null


@leaf
def _either(chance: float, log_odds: float) -> float:
    return (
        math.log(1 - chance + chance * math.exp(log_odds))
        if log_odds < 30
        else log_odds + math.log(chance)
    )


@leaf
def _at_knots(values: Floats, cycles: float) -> float:
    place = min(knot_place(cycles), len(values) - 1.000001)
    i = int(place)
    return values[i] + (place - i) * (values[i + 1] - values[i])


@leaf
def _odds_at(own: Spectrum, cycles: float, logs: Floats, variances: Floats) -> float:
    i = min(int(cycles * own.per_cycle + 0.5), len(own.fine) - 1)
    ratio = own.fine[i] / (math.exp(_at_knots(logs, cycles)) + own.explained[i])
    # At the highest frequency an ordinate has one degree of freedom, and not two.
    return _log_odds(
        ratio * (0.55 if 2 * cycles > own.length - 1 else 1.0), _at_knots(variances, cycles)
    )


@helper
def _evidence(own: Spectrum, cycles: float, floor: Floats, kept: Floats) -> float:
    """Return a comb's log Bayes factor, against a floor that is fitted without its ordinates."""
    weights, logs, variances, total = kept.copy(), floor.copy(), np.empty(len(floor)), 0.0
    _leave_out(cycles, len(_PRESENT), weights)
    fit_floor(own.powers, own.places, weights, logs, variances)
    for k in range(len(_PRESENT)):
        if 2 * (k + 1) * cycles <= own.length + 1:
            total += _either(_PRESENT[k], _odds_at(own, (k + 1) * cycles, logs, variances))
    return total


@helper
def _repeats(own: Spectrum, cycles: float, floor: Floats, kept: Floats) -> int:
    """Return how often a season repeats within its period, as only every such harmonic shows."""
    weights, logs, variances, times = kept.copy(), floor.copy(), np.empty(len(floor)), 0
    _leave_out(cycles, len(_PRESENT), weights)
    fit_floor(own.powers, own.places, weights, logs, variances)
    for k in range(1, len(_PRESENT) + 1):
        if 2 * k * cycles <= own.length + 1 and _odds_at(own, k * cycles, logs, variances) > _SHOWS:
            times = math.gcd(times, k)
    return max(times, 1)


@leaf
def _leave_out(cycles: float, harmonics: int, weights: Floats) -> None:
    """Give the ordinates next to some harmonics no weight, unless that would leave too few."""
    reach = min(0.2 * cycles, 1.3)
    for k in range(1, harmonics + 1):
        for j in range(
            math.ceil(k * cycles - reach), min(int(k * cycles + reach), len(weights)) + 1
        ):
            weights[j - 1] = 0.0


@helper
def _scan(own: Spectrum, floor: Floats, variances: Floats, out: Floats) -> None:
    """Write the frequencies of the best combs against the common floor, or 0."""
    terms, best = np.empty((3, len(own.fine))), np.empty(len(out))
    level = variance = 1.0
    for i in range(len(own.fine)):
        cycles = i / own.per_cycle
        if i % 16 == 0 or cycles < 100:  # the floor changes slowly
            level, variance = math.exp(_at_knots(floor, cycles)), _at_knots(variances, cycles)
        ratio = (
            own.fine[i]
            / (level + own.explained[i])
            * (0.55 if 2 * cycles > own.length - 1 else 1.0)
        )
        odds = _log_odds(ratio, 0.5 * variance) if ratio > 2.5 else -1.0
        for row in range(3):
            terms[row, i] = max(odds + (0.0, -0.8, -1.9)[row], (-1.5, -0.4, -0.1)[row])
    fill(out, 0.0)
    fill(best, -np.inf)
    for step in range(int(2 * _FEWEST * own.per_cycle), 2 * len(own.fine) - 1):
        total, cycles, worst = 0.0, 0.5 * step / own.per_cycle, 0
        for k in range(len(_PRESENT)):
            i = ((k + 1) * step + 1) // 2
            total += terms[0 if k == 0 else 1 if k < 4 else 2, i] if i < len(own.fine) else 0.0
        for j in range(len(out)):
            worst = j if best[j] < best[worst] else worst
        for j in range(len(out) if total > best[worst] else 0):
            worst = j if abs(out[j] - cycles) < 1.5 else worst  # the same line
        if total > best[worst]:
            best[worst], out[worst] = total, cycles


@leaf
def _refine(own: Spectrum, cycles: float, floor: Floats) -> float:
    """Return the frequency nearby at which the comb is highest, by a parabola on each harmonic."""
    total = weight = 0.0
    for k in range(1, len(_PRESENT) + 1):
        i = int(k * cycles * own.per_cycle + 0.5)
        for _ in range(2 if 3 < i < len(own.fine) - 4 else 0):
            i += int(own.fine[i + 1] > own.fine[i]) - int(own.fine[i - 1] > own.fine[i])
        if 0 < i < len(own.fine) - 1:
            a, b, c = math.log(own.fine[i - 1]), math.log(own.fine[i]), math.log(own.fine[i + 1])
            if b >= max(a, c) and a + c < 2 * b:
                pull = k * k * max(own.fine[i] / math.exp(_at_knots(floor, k * cycles)) - 3, 0.0)
                total += pull * (i + 0.5 * (a - c) / (a + c - 2 * b)) / (k * own.per_cycle)
                weight += pull
    return total / weight if weight > 0 else cycles


@leaf
def _explain(own: Spectrum, cycles: float) -> float:
    """Note the power that a season puts at and around its harmonics; return its variance.

    A drifting season and gaps give each line skirts that fall as the square of the distance.
    """
    variance, last, reach = 0.0, len(own.fine) - 1, int(min(0.5 * cycles, 2000.0) * own.per_cycle)
    for k in range(1, min(int(own.length / cycles), 512) + 1):
        centre = int(k * cycles * own.per_cycle + 0.5)
        centre, peak = abs(centre if centre <= last else 2 * last - centre), 0.0  # aliased
        for i in range(
            max(centre - int(own.per_cycle), 0), min(centre + int(own.per_cycle), last) + 1
        ):
            peak = max(peak, own.fine[i])
        if k <= len(_PRESENT) or 2 * k * cycles > own.length + 1:
            variance += (
                peak
                / (2 - 2 * math.cos(math.pi * max(centre, 1) / last))
                * (2 * k * cycles <= own.length + 1)
            )
        else:  # one that towers over its neighbours is a shorter period's own
            shift = int(cycles * own.per_cycle + 0.5)
            beside = (
                own.fine[max(centre - shift, 0)]
                + own.fine[min(centre + shift, last)]
                + own.fine[max(centre - 2 * shift, 0)]
            )
            if peak > 6 * beside:
                continue
        for i in range(max(centre - reach, 0), min(centre + reach, last) + 1):
            distance = (i - centre) / own.per_cycle
            own.explained[i] += peak / (1 + distance * distance)
    return variance


@helper
def _search(own: Spectrum, usual: Floats, needed: float, found: Floats) -> None:
    """Write a row for each period: its length, its log odds, and which of the `usual` it is, or -1.

    `usual` has a row of lengths and one of their prior weights. If `found` has periods already,
    their seasons are out of the data, and only usual ones are added.
    """
    floor, kept, m = first_floor(own.powers, own.places), np.empty(len(own.powers)), own.length
    variances, proposals, count, strongest = np.empty(len(floor)), np.empty(_PROPOSALS), 0, 0.0
    lengths, priors, total = usual[0], usual[1].copy(), 0.0
    fill(kept, 1.0)
    fill(proposals, 0.0)
    for j in range(len(lengths)):
        priors[j] *= 2 <= lengths[j] <= (m + 1.001) / _FEWEST_USUAL
        total += priors[j]
    while count < len(found) and found[count, 0] > 0:
        _leave_out(m / found[count, 0], int(0.5 * found[count, 0]), kept)
        count += 1
    first_look = count == 0
    while count < len(found):
        fit_floor(own.powers, own.places, kept, floor, variances)
        if first_look:
            _scan(own, floor, variances, proposals)
        best, best_length, best_kind = needed, 0.0, -1
        for j in range(len(lengths) + 2 * _PROPOSALS):
            kind, length, prior = j if j < len(lengths) else -1, 0.0, 0.0
            if kind >= 0:
                length, prior = lengths[j] * (priors[j] > 0), _USUAL * priors[j] / max(total, 1.0)
            elif proposals[(j - len(lengths)) // 2] > 0:
                length = m / _refine(own, proposals[(j - len(lengths)) // 2], floor)
                # Periods are uniform in their logarithm, and are told apart to a third of a cycle.
                spread = math.log(m / (2 * _FEWEST) + 1)
                prior = _OTHER * length / (3 * m * spread)
                if (j - len(lengths)) % 2 and abs(m / length - m / np.floor(length + 0.5)) < 0.5:
                    length = np.floor(length + 0.5)
                    prior += _WHOLE / (length * spread)
                elif (j - len(lengths)) % 2:
                    continue
                length *= length * _FEWEST <= m + 1
            for i in range(count):
                length *= abs(m / max(length, 1.0) - m / found[i, 0]) > 1
            if length >= 2:
                odds = _evidence(own, m / length, floor, kept) + math.log(prior)
                # A sure season may drift, so a usual period need only come close to the best.
                if (
                    odds * (1.05 if kind >= 0 else 1.0) > best * (1.05 if best_kind >= 0 else 1.0)
                    and odds > needed
                ):
                    best, best_length, best_kind = odds, length, kind
        if best_length == 0:
            return
        times = _repeats(own, m / best_length, floor, kept) if first_look else 1
        for j in range(len(lengths) if times > 1 else 0):
            if priors[j] > 0 and abs(times * lengths[j] / best_length - 1) < 1e-3:
                best_length, best_kind, times = lengths[j], j, 1
                break
        if times > 1 and best_kind < 0:
            best_length /= times
        variance = _explain(own, m / best_length)
        if best_kind < 0 and variance < _FAINT * strongest:
            return
        _leave_out(m / best_length, int(0.5 * best_length), kept)
        found[count, 0], found[count, 1], found[count, 2] = best_length, best, best_kind
        count, strongest = count + 1, max(strongest, variance)


@kernel(small=4_000)
def search_periods(fine: Floats, sizes: Ints, usual: Floats, needed: float, found: Floats) -> None:
    """Do as `_search` for each periodogram, of a series with so many steps, and rescale it.

    A period must have these log odds.
    """
    for row in range(len(sizes)):
        m, own = sizes[row], fine[row]
        per_cycle, count = 2 * (len(own) - 1) / m, (m - 1) // 2
        powers, places, explained, total = np.empty(count), np.empty(count), np.empty(len(own)), 0.0
        for i in range(len(own)):
            total += own[i] / len(own)
        if not total > 1e-18 * m:  # a line, to the last digits
            continue
        copy_scaled(own, 1 / total, own)
        for i in range(len(own)):
            own[i], explained[i] = own[i] + 1e-12, 0.0
        for j in range(count):
            powers[j], places[j] = own[int((j + 1) * per_cycle + 0.5)], knot_place(j + 1.0)
        spectrum = Spectrum(own, per_cycle, m, powers, places, explained)
        _search(spectrum, usual[row], needed, found[row])
