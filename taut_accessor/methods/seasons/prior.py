"""How large each harmonic is, and how fast the season drifts: empirical Bayes on raw estimates.

A *raw estimate* of a coefficient is unshrunk, and about independent of the others. All variances
here are for one real coefficient, in units of the noise's, and `errors` are those of raw estimates.

Harmonic k is normal, with a variance near the *law* v (max(k, 2) / 2)⁻ᵖ. The power p is 0 to 4, and
v lies on a geometric grid of *rungs*. Each coefficient also drifts, as a random walk.
"""

import numpy as np

from ...core.arrays import Floats
from .waves import Wave

_RUNGS, _RATIO = np.arange(22), 3.5  # the variances that a harmonic may have, down from the largest
_POWERS = np.arange(5)  # of the order, by which that variance falls
#: The chance that a harmonic lies so many rungs under that law: a long tail on each side.
_DEPARTURES = {-3: 0.03, -1: 0.2, 0: 0.45, 1: 0.2, 3: 0.12}
#: The prior odds that a harmonic's variance is unrelated to the law, as the seventh harmonic of a
#: week is in data with a daily cycle; and those odds for the first harmonic.
_UNRELATED, _FIRST_UNRELATED = 0.01, 100.0
_RATES = np.arange(10)  # of drift, which are tried besides none
_DRIFT_PRICE = 1.0 + np.log(len(_RATES) / 3)  # log odds against each


def _posterior(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def harmonic_variances(wave: Wave, seen: Floats, errors: Floats) -> Floats:
    """Return series by harmonics, given the mean square of each raw estimate, and its error's.

    All laws for the fall with the order are averaged, by how well they explain that spectrum. The
    result is the variance that gives the posterior mean of the shrinkage.
    """
    is_used = wave.dimensions > 0
    top = (np.maximum(_RATIO * seen, errors) * is_used).max(axis=1, keepdims=True) + 1e-300
    variances = top[..., None] * _RATIO ** -(1.0 * _RUNGS)
    totals, best = variances + errors[..., None], np.maximum(seen, errors)[..., None]
    logs = seen[..., None] * (1 / best - 1 / totals) + np.log(best / totals)
    likelihoods = np.exp(0.5 * wave.dimensions[..., None] * logs)

    # For each rung that the law may give: the likelihood, and that times the share to be kept.
    both = np.array([likelihoods, likelihoods * variances / totals])
    unrelated = np.where(wave.orders == 1, _FIRST_UNRELATED, _UNRELATED)[:, None]
    given = unrelated * both.mean(axis=3, keepdims=True) + 1e-300
    for departure, chance in _DEPARTURES.items():
        given = given + chance * both.take(_RUNGS + departure, axis=3, mode="clip")

    falls = np.outer(_POWERS, np.log(np.maximum(wave.orders, 2) / 2) / np.log(_RATIO))
    rungs = np.minimum(np.rint(falls).astype(np.int64)[:, None] + _RUNGS[:, None], _RUNGS[-1])
    laws = (rungs + len(_RUNGS) * np.arange(len(wave.orders))).reshape(-1, len(wave.orders))
    logs = np.log(given[0]).reshape(len(seen), -1).take(laws, axis=1)
    shares = (given[1] / given[0]).reshape(len(seen), -1).take(laws, axis=1)
    kept = (_posterior(logs.sum(axis=2))[:, None] @ shares)[:, 0]
    # The first harmonic often obeys no law, so it is shrunk by its own estimate, as by James-Stein.
    kept[:, 0] = np.maximum(1 - errors[:, 0] / seen[:, 0], 0.5 * kept[:, 0])
    return errors * kept / np.maximum(1 - kept, errors / top) * is_used


def drift_variances(wave: Wave, seen: Floats, errors: Floats, sizes: Floats) -> Floats:
    """Return series by modes by harmonics, at the posterior mean rate of a random walk.

    Large harmonics drift more, but not in proportion.
    """
    used, nodes = np.maximum((wave.dimensions > 0).sum(axis=1, keepdims=True), 1), len(wave.walk)
    shape = np.sqrt(sizes * sizes.sum(axis=1, keepdims=True) / used)
    shape += 0.3 * errors[:, 0] / wave.orders
    shape *= wave.dimensions > 0
    slowest = 1 / (nodes * (shape / errors[:, 0]).max(axis=1, keepdims=True) + 1e-300)
    rates = slowest * max((4.0 * nodes**2) ** (1 / 7), 3.0) ** _RATES
    unit = wave.walk[:, None] * shape[:, None]
    ratios = rates[..., None, None] * (unit / errors)[:, None, 1:]
    gains = (seen / errors)[:, None, 1:] * ratios / (1 + ratios) - np.log1p(ratios)
    logs = 0.5 * (gains * wave.dimensions[:, None, None]).reshape(*rates.shape, -1).sum(axis=2)
    weights = _posterior(np.pad(np.nan_to_num(logs) - _DRIFT_PRICE, ((0, 0), (1, 0))))[:, 1:]
    return np.square((weights * np.sqrt(rates)).sum(axis=1))[:, None, None] * unit


def prior_variances(wave: Wave, seen: Floats, errors: Floats, largest: Floats) -> Floats:
    """Return those of all coefficients.

    None passes the `largest`: under a supple trend, a slow harmonic could else take any size.
    """
    sizes = harmonic_variances(wave, seen[:, 0], errors[:, 0])
    variances = drift_variances(wave, seen, errors, sizes)
    variances[:, 0] = sizes
    return np.fmin(variances, largest[:, None, None])
