"""Breaks in the trend, and outliers: shocks that the model of trend and noise cannot explain."""

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.ragged import Ragged
from .kalman import BEND, VAGUE, WALK, Disturbances, Kalman
from .likelihood import likeliest, rigid_models

LONG = 2_000  #: cells, from which the likeliest model is plain enough to be followed and not sought

_BREAK = 4.0  # a break must gain this chi-square more than 2 log n
_FEW_BREAKS = 4  # a rigid trend that needs more is the wrong one
_ROOM = np.array([[3], [6]])  # cells that a level must last for, or else be outliers; and a slope
_FREE = 1e3  # a break's variance over its square, so that it is not shrunk
_OUTLYING = 2.3  # standard deviations from which a cell counts less; that costs normal noise 2 %
_FEW_OUTLIERS, _OUTLYING_SHARE = 3, 0.15  # cells, and of all if all move: their sum is the most
# The next two were set on growing series in correlated noise, and by eye on real ones.
_NEARBY = 40.0  # cells on each side, whose steps show how noisy a place is
_BY_CHANCE = 1.15  # the factor by which those may exceed the usual ones in even noise
_MOST_PASSES = 40
_PRUNED_TOGETHER = 8  # breaks


def count_breaks(kalman: Kalman) -> Ints:
    """Return how many each series has."""
    return kalman.layout.sum(kalman.breaks[0] + kalman.breaks[1] > 0)


def _prices(kalman: Kalman, y: Floats, scale: Floats) -> Floats:
    """Return the price of a break at each cell. It is higher where y is noisier than elsewhere.

    The steps are averaged by their roots, so that a break hardly raises its own price.
    """
    layout = kalman.layout
    steps = np.abs(layout.steps(y)) / np.maximum(kalman.loading, layout.before(kalman.loading))
    steps[layout.firsts] = steps[layout.firsts + 1]
    sizes = np.square(layout.nearby(np.sqrt(steps), _NEARBY))
    caution = np.square(np.fmax(sizes / layout.each(_BY_CHANCE * layout.mean(sizes)), 1.0))
    return caution * layout.each((2 * np.log(layout.sizes) + _BREAK) * scale**2)


def _add(kalman: Kalman, found: Disturbances, prices: Floats, wanted: Flags) -> Flags:
    """Add the best break between each two, if it is worth its price. Tell which series got any."""
    layout, information = kalman.layout, np.maximum(found.information[:2], 1e-300)
    gains = np.square(found.scores[:2]) / (information * prices)
    kinds, cells = np.divmod(np.flatnonzero((gains > 1) & layout.each(wanted)), layout.size)
    if not len(cells):
        return np.zeros(layout.count, np.bool_)
    _, pieces = layout.pool(kalman.breaks[0] + kalman.breaks[1] > 0)
    piece = pieces.series_of(cells)
    room = np.minimum(cells - pieces.firsts[piece], pieces.lasts[piece] + 1 - cells)
    has_room = room >= _ROOM[kinds, 0]
    at = has_room.nonzero()[0]
    at = at[piece[at].argsort(kind="stable")]
    best = at[Ragged.of_runs(piece[at]).argmax(gains[kinds, cells][at])] if len(at) else at
    at = kinds[best], cells[best]
    size = found.scores[at] / information[at]
    kalman.breaks[at] = _FREE * (np.square(size) + 1 / information[at])
    return np.bincount(layout.series_of(cells[best]), None, layout.count) > 0


def _prune(kalman: Kalman, found: Disturbances, prices: Floats, wanted: Flags) -> Flags:
    """Remove one of every few breaks at most, as each may stand in for another."""
    layout = kalman.layout
    kinds, cells = np.divmod(np.flatnonzero((kalman.breaks > 0) & layout.each(wanted)), layout.size)
    cells, kinds = np.divmod(np.sort(2 * cells + kinds), 2)
    if not len(cells):
        return np.zeros(layout.count, np.bool_)
    variances, series = kalman.breaks[kinds, cells], layout.series_of(cells)
    left = np.maximum(1 - variances * found.information[kinds, cells], 1e-12)
    gains = variances * np.square(found.scores[kinds, cells]) / (left * prices[cells])
    of_series = Ragged.of_runs(series)
    weakest = of_series.pool(of_series.positions % _PRUNED_TOGETHER == 0)[1].argmax(-gains)
    weakest = weakest[gains[weakest] < 1]
    kalman.breaks[kinds[weakest], cells[weakest]] = 0.0
    return np.bincount(series[weakest], None, layout.count) > 0


def _set_breaks(kalman: Kalman, y: Floats, prices: Floats, most: float) -> None:
    """Find them by bisection and then pruning. A series gives up past twice the `most`."""
    kalman.breaks[:] = 0.0
    goes_on, adds = np.ones((2, kalman.layout.count), np.bool_)
    for attempt in range(_MOST_PASSES):
        some, at = kalman.take(goes_on)
        found = some.smooth(y[at])
        added = _add(some, found, prices[at], adds[goes_on] & (2 * attempt < _MOST_PASSES))
        changed = added | _prune(some, found, prices[at], ~added)
        kalman.breaks[0][at], kalman.breaks[1][at] = some.breaks
        adds[goes_on] = added
        goes_on[goes_on] = changed & (count_breaks(some) <= 2 * most)
        if not goes_on.any():
            return


def find_breaks(kalman: Kalman, y: Floats, scale: Floats) -> None:
    """Set the breaks. A supple trend hides some, so a rigid one is tried too."""
    layout, prices = kalman.layout, _prices(kalman, y, scale)
    _set_breaks(kalman, y, prices, np.inf)
    tried = (kalman.models[:, WALK] + kalman.models[:, BEND] > 0) & (layout.sizes < LONG)
    if not tried.any():
        return
    rigid, at = kalman.take(tried)
    rigid.models[:] = 0.0, 0.0, 0.0, VAGUE
    _set_breaks(rigid, y[at], prices[at], _FEW_BREAKS)
    counts = count_breaks(rigid)
    if not (may_win := (counts > 0) & (counts <= _FEW_BREAKS)).any():
        return
    tried[tried] = may_win
    (supple, at), rigid = kalman.take(tried), rigid.take(may_win)[0]
    n = supple.layout.sizes
    models, logs = likeliest(rigid, y[at], n - 2.0, rigid_models(len(n)))
    own = likeliest(supple, y[at], n - 2.0, supple.models[:, None])[1]
    wins = logs - own >= (counts[may_win] - count_breaks(supple)) * np.log(n)
    kalman.breaks[:, at] = np.where(supple.layout.each(wins), rigid.breaks, supple.breaks)
    kalman.models[tried] = np.where(wins[:, None], models, supple.models)


def outlying_share(layout: Ragged, y: Floats) -> Floats:
    """Return how many cells may be outliers: fewer, the fewer differ from both neighbours.

    Sales among zeros are all far from the rest, and yet they are the series.
    """
    moves = layout.steps(y) != 0
    moving = layout.mean(moves & layout.after(moves))
    return np.minimum(_FEW_OUTLIERS / layout.sizes + _OUTLYING_SHARE * moving**2, 0.5)


def weigh_outliers(kalman: Kalman, found: Disturbances, variance: Floats, most: Floats) -> None:
    """Give at most this share of the cells the further variance that makes them no outliers.

    Each is judged by how the others predict it.
    """
    layout = kalman.layout
    information = np.maximum(found.information[2], 1e-30)  # rounding can make it negative
    usual = np.maximum(1 / information - kalman.excess, 1e-3 * np.square(kalman.loading))
    limit = usual * layout.each(variance * _OUTLYING**2)
    ratios = np.square(found.whitened / information) / limit
    ratios = np.fmax(ratios / layout.each(np.fmax(layout.quantile(ratios, 1 - most), 1.0)), 1.0)
    kalman.excess[:] = np.minimum(usual * (ratios * np.sqrt(ratios) - 1), 1e15)
