"""Squeezing under a noise model that is learnt from the data: `noise="auto"`.

Correlation and heavy tails are approached from below. Fit, look at what the refit leaves, widen
the bounds as far as that shows, and repeat. From above, from a stiff fit, signal would pass for
correlation and the fit would collapse. docs/noise.md describes each step and its limits.
"""

import math
from typing import Any

import numpy as np

from .compiling import Floats, helper, leaf
from .criterion import Criterion, Noise, find_bounds, flag_misfit
from .losses import base
from .losses.squared import SquaredLoss
from .sample import copy_scaled, fill
from .serial import dot, has_bursts, is_white, lag_one, noise_correlations, widespread_lag_one
from .shape import count_jumps, count_slopes, find_plateaus
from .spread import correlation_ceiling, difference_gain
from .squeeze import Work, squeeze, tighten, widest_radius

_MOST_CORRELATION = 0.95
_MEMORIES = 20  # a series must span this many memories of its noise for that to be noise
_LONG = 4096  # from this length on, the approach from below needs no help
_EVIDENCE = 2.5  # standard errors
_WORTH_A_ROUND = 0.93  # the factor by which 1 - correlation must fall to fit again
_DRIFT = 0.6  # the correlation up to which white noise may have a drifting part
_CLIP = 3.2  # standard deviations
_LEEWAY = 0.15
_ROUNDS = 16
_SPARSE = 100  # cells per extreme above which alpha is not relaxed


@helper
def _residuals(problem: Any, work: Work, fit: Floats) -> Floats:
    """Return the standardised scores, centred on each piece; they live in `work.terms`."""
    base.write_terms(problem, fit, work.scale, work.terms)
    scores, variances = work.terms[0], work.terms[1]
    first, total, weight = 0, 0.0, 0.0
    for k in range(len(fit)):
        total += scores[k]
        weight += variances[k]
        if k + 1 == len(fit) or fit[k + 1] != fit[k]:
            piece, spread, mean = scores[first : k + 1], variances[first : k + 1], total / weight
            for i in range(len(piece)):
                centred = (piece[i] - mean * spread[i]) / math.sqrt(spread[i])
                piece[i] = centred if spread[i] > 0 else 0.0
            first, total, weight = k + 1, 0.0, 0.0
    return scores


@leaf
def _tail_df(residuals: Floats, fit: Floats) -> float:
    """Match a Student law to the kurtosis, in pieces long enough to show the noise.

    The sixteenth of the series that adds most is left out: it may hold a missed feature.
    Values are clipped, so that the evidence comes from the shoulders and not from a few spikes.
    """
    m = len(fit) - 4
    limit = _CLIP**2 * dot(residuals, residuals) / max(len(fit) - count_jumps(fit) - 1, 1)
    count = second = fourth = worst_count = worst_second = worst_fourth = 0.0
    for part in range(16 if m > 0 else 0):
        start = part * m // 16
        before, after, middle = (
            fit[start : (part + 1) * m // 16],
            fit[start + 4 :],
            residuals[start + 2 :],
        )
        own_count = own_second = own_fourth = 0.0
        for i in range(len(before)):
            inside = before[i] == after[i]
            square = inside * min(middle[i] * middle[i], limit)
            own_count += inside
            own_second += square
            own_fourth += square * square
        count, second, fourth = count + own_count, second + own_second, fourth + own_fourth
        if own_fourth > worst_fourth:
            worst_count, worst_second, worst_fourth = own_count, own_second, own_fourth
    count, second = count - worst_count, second - worst_second
    if count < 20 or second <= 0:
        return np.inf
    excess = count * (fourth - worst_fourth) / second**2 - 3
    if excess <= max(_EVIDENCE * math.sqrt(16 / count), 0.1):
        return np.inf
    # Clipped Student laws have an excess near 2.2 / (df - 3), and the fit has absorbed a third.
    return 3 + 1.5 / min(excess, 1.2)


@helper
def _wandering(problem: Any, work: Work, innovation: float, pieces: int, spare: Floats) -> float:
    """Return the correlation under which a line and AR(1) noise explain the data, or 0.

    That model must leave white, normal innovations, and lose no more likelihood to the fit than the
    fit's pieces cost. `innovation` is the sum of squared innovations that the fit leaves.
    The residuals from the line are left in `work.terms`.
    """
    n = len(spare)
    widest_radius(problem, work, spare)
    scores = _residuals(problem, work, spare)
    slope = mean = 0.0
    for i in range(n):
        slope += (i - 0.5 * (n - 1)) * scores[i]
        mean += scores[i] / n
    slope *= 12 / (n * (n * n - 1.0))
    for i in range(n):
        scores[i] -= mean + slope * (i - 0.5 * (n - 1))
    correlation = lag_one(scores)
    if correlation < 2 / math.sqrt(n) or has_bursts(scores, spare, correlation):
        return 0.0
    for i in range(n - 1):
        spare[i] = scores[i + 1] - correlation * scores[i]
    scores = spare[: n - 1]
    if n * math.log(dot(scores, scores) / innovation) > pieces * math.log(n):
        return 0.0
    return correlation + (2 + 4 * correlation) / n if is_white(scores) else 0.0  # bias


@helper
def _set_scale(
    problem: Any, work: Work, spread: base.Spread, sigma: Floats, correlation: float
) -> float:
    gain = difference_gain(correlation) if spread.differenced else 1.0
    base.score_scale(problem, sigma, gain, spread, work.scale)
    return gain


@helper
def _learn(
    problem: Any, spread: base.Spread, most: float, noise: Noise, residuals: Floats, fit: Floats
) -> tuple[Noise, bool]:
    """Return `noise`, widened by what these residuals clearly show, and whether that is credible.

    It is not if they are more correlated than the data's own differences allow. White noise with
    a weaker, drifting part on top is let through.
    """
    correlation = memory = 0.0
    credible = True
    evidence = max(_EVIDENCE / math.sqrt(len(fit)), 1 - _WORTH_A_ROUND)
    first = widespread_lag_one(residuals) if most > 0 else 0.0
    if first > evidence:
        correlation, memory, swings = noise_correlations(residuals, first)
        if correlation <= evidence:
            correlation = memory = 0.0
        elif swings or correlation > _DRIFT:
            # Bursts that a stiff fit leaves suggest features; a loose fit makes its own.
            bursts = 20 * count_jumps(fit) < len(fit) and has_bursts(residuals, fit, correlation)
            errors = 0.5 if bursts else 2.0
            credible = correlation <= correlation_ceiling(problem.sample, errors) + _LEEWAY
    wider = Noise(
        noise.df,
        max(noise.correlation, min(correlation, most)),
        max(noise.memory, min(base.latent_correlation(problem, memory), most)),
        # Only once: a wider bound returns real spikes to the residuals, as if they were evidence.
        _tail_df(residuals, fit) if spread.tails and noise.tail_df == np.inf else noise.tail_df,
    )
    return wider, credible


@helper
def adapt(
    problem: Any,
    criterion: Criterion,
    local: bool,
    factor: float,
    spread: base.Spread,
    sigma: Floats,
    work: Work,
    spare: Floats,
    fit: Floats,
) -> tuple[Criterion, Noise, float]:
    """Write the string, and return the criterion it meets, the noise and the gain of `sigma`."""
    n = len(fit)
    noise = Noise(spread.df, 0.0, 0.0, np.inf)
    most = min(work.most_correlation, _MOST_CORRELATION) if spread.serial else 0.0
    for attempt in range(_ROUNDS):
        gain = _set_scale(problem, work, spread, sigma, noise.correlation)
        squeeze(problem, criterion, noise, local, factor, work, fit)
        base.relax(problem, find_plateaus(fit), spare)
        residuals = _residuals(problem, work, spare)
        wider, credible = _learn(problem, spread, most, noise, residuals, spare)
        settled = 1 - wider.memory > _WORTH_A_ROUND * (1 - noise.memory)
        if not credible:  # signal has been passing for noise: go back to independence
            most, settled = 0.0, noise.memory == 0
            wider = Noise(noise.df, 0.0, 0.0, np.inf)
        if (settled and wider.tail_df == noise.tail_df) or attempt == _ROUNDS - 1:
            break
        noise = wider

    extremes = count_slopes(fit) - 1
    if extremes <= 0:
        return criterion, noise, gain
    # In a short series the first fit absorbs so much noise that no correlation is left to see.
    if most > 0 and _MEMORIES < n < _LONG and sigma[0] == sigma[n // 2] == sigma[n - 1]:
        innovation = dot(residuals, residuals) * (1 - max(lag_one(residuals), 0.0) ** 2)
        trial = Work(
            np.empty(n + 1), work.given, work.scale, work.terms, work.flags, most, work.stop
        )
        found = _wandering(problem, trial, innovation, count_jumps(spare), spare)
        found = min(found, most, 1 - _MEMORIES / n)
        if (
            found > noise.correlation
            and found <= correlation_ceiling(problem.sample, 2.0) + _LEEWAY
        ):
            wider = Noise(noise.df, found, base.latent_correlation(problem, found), noise.tail_df)
            wider_gain = _set_scale(problem, work, spread, sigma, found)
            fill(work.terms[1], (wider_gain / gain) ** 2)
            bounds = find_bounds(criterion, wider, n, 1.0)
            if not flag_misfit(
                SquaredLoss(2), criterion.dyadic, bounds, work.terms[:2], work.flags
            ):
                squeeze(problem, criterion, wider, local, factor, trial, spare)
                if count_slopes(spare) <= 1:
                    copy_scaled(spare, 1.0, fit)
                    copy_scaled(trial.radius, 1.0, work.radius)
                    return criterion, wider, wider_gain
            _set_scale(problem, work, spread, sigma, noise.correlation)
    # False extremes arise on flat stretches, and a series dense with real ones has few of those.
    density = 3 * _SPARSE * (extremes - 2) / n - 2
    if density > 1 and np.isnan(criterion.threshold):
        criterion = Criterion(criterion.alpha * density, np.nan, criterion.dyadic, criterion.scaled)
        tighten(problem, criterion, noise, local, factor, work, fit)
    return criterion, noise, gain
