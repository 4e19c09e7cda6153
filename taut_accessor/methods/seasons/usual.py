"""The periods that series usually have, and the clocks that they follow."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.inputs import DAYS_IN_A_MONTH, Axis, Clock
from ...core.sample import Part
from .searched import Spacing

#: The usual periods of times, in days and in months, with their prior weights.
_DAYS = {1 / 1440: 0.02, 1 / 24: 0.1, 1: 1.0, 7: 1.0}
_MONTHS = {1: 0.15, 3: 0.1, 12: 1.0}
#: Plain numbers often count quarters, months, weeks, days or hours: the periods of each, in rows.
_ROWS = (4,), (12,), (365.25 / 7,), (7, 365.25), (24, 168, 24 * 365.25)


class Places(NamedTuple):
    """Where the cells lie for the search: in days, in months if they count those, or in x."""

    clocks: Floats  #: rows: x, the same by the wall clock, and by the day of the month
    monthly: Flags  #: for each series, whether the unit is a month
    month: Floats  #: the length of one in that unit


class Usual(NamedTuple):
    """The periods that each series is likely to have. The first two are series by periods."""

    lengths: Floats  #: in the unit of its `Places`
    priors: Floats  #: they sum to 1; zero for one that is ruled out
    clocks: Ints  #: for each column, as are the rest: the row of the clocks that it follows
    families: Ints  #: periods with the same number can occur together
    months: Floats  #: its length in months, or zero if it is not counted in those

    def take(self, chosen: np.ndarray) -> "Usual":
        """Return those of some series."""
        return self._replace(lengths=self.lengths[chosen], priors=self.priors[chosen])


def find_places(axis: Axis, whole: Part) -> Places:
    """Return the places of a batch's cells."""
    x, count = axis.places, len(whole.sizes)
    monthly, month = np.zeros(count, np.bool_), np.full(count, DAYS_IN_A_MONTH)
    if not axis.is_time:
        return Places(x[None], monthly, month)
    wall, spans = axis.clock(Clock.WALL), whole.layout.max(x)
    if spans.max() < DAYS_IN_A_MONTH:
        return Places(np.array([x, wall, wall]), monthly, month)
    months = axis.clock(Clock.DAY_OF_MONTH)
    passed = whole.layout.max(months) - whole.layout.min(months)
    monthly = axis.counts_months()
    month = np.where(passed > 12, spans / passed, month)  # in a year of 360 days, say
    month[monthly] = 1.0
    months = months * whole.layout.each(month)
    return Places(np.where(whole.layout.each(monthly), months, [x, wall, months]), monthly, month)


def usual_periods(is_time: bool, spacing: Spacing, monthly: Flags, month: Floats) -> Usual:
    """Return those that each series spans twice, and samples finely enough."""
    span, gap, lattice, finest = spacing
    if is_time:
        days = np.array([*_DAYS, *[0] * len(_MONTHS)])
        months = np.array([0] * len(_DAYS) + [*_MONTHS])
        weights = np.array([*_DAYS.values(), *_MONTHS.values()])
        families = np.zeros(len(weights), np.int64)
        lengths = days * ~monthly[:, None] + months * month[:, None]
        clocks = np.where(months > 0, np.where(months < 12, 2, 1), days >= 1)
    else:
        step = np.where(lattice > 0, lattice, gap)
        even = span / np.maximum(np.round(span / step), 1)  # x may have been rounded
        lengths = even[:, None] * np.concatenate(_ROWS)
        families = np.arange(len(_ROWS)).repeat([len(family) for family in _ROWS])
        weights, months, clocks = np.ones(len(families)), 0 * families, 0 * families
    is_seen = lengths >= 1.99 * np.where(lattice > 0, lattice, np.minimum(finest, gap))[:, None]
    priors = weights * (is_seen & (1.99 * lengths <= (span + gap)[:, None]))
    priors /= np.maximum(priors.sum(axis=1, keepdims=True), 1.0)
    return Usual(lengths, priors, clocks, families, 1.0 * months)
