"""The periods that series usually have, and the clocks that they follow."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.sample import Part
from ...kernels.periods.choosing import Usual
from ...kernels.periods.spacing import Spacing
from ..base import DAYS_IN_A_MONTH, Axis, Clock
from .periods import Periods

#: The usual periods of times, in days and in months, with their prior weights.
_DAYS = {1 / 1440: 0.02, 1 / 24: 0.1, 1: 1.0, 7: 1.0}
_MONTHS = {1: 0.15, 3: 0.1, 12: 1.0}
#: Plain numbers often count quarters, months, weeks, days or hours: the periods of each, in rows.
_ROWS = (4,), (12,), (365.25 / 7,), (7, 365.25), (24, 168, 24 * 365.25)


class Places(NamedTuple):
    """Where the cells lie for the search: in days, in months if they count those, or in x."""

    x: Floats
    clocks: tuple[Floats, Floats]  #: the same by the wall clock, and by the day of the month
    monthly: Flags  #: for each series, whether the unit is a month
    month: Floats  #: the length of one in that unit


class Calendar(NamedTuple):
    """The usual periods of each series."""

    usual: Usual  #: whose priors sum to 1
    as_given: Periods  #: the same as a caller would give them
    families: Ints  #: periods with the same number can occur together


def find_places(axis: Axis, whole: Part) -> Places:
    """Return the places of a batch's cells."""
    x, count = axis.places, len(whole.sizes)
    monthly = np.zeros(count, np.bool_)
    month = np.full(count, DAYS_IN_A_MONTH)
    if not axis.is_time:
        return Places(x, (x, x), monthly, month)
    wall = axis.clock(Clock.WALL)
    spans = whole.reduce(np.maximum, x)
    if spans.max() < DAYS_IN_A_MONTH:
        return Places(x, (wall, wall), monthly, month)
    months = axis.clock(Clock.DAY_OF_MONTH)
    passed = whole.reduce(np.maximum, months) - whole.reduce(np.minimum, months)
    month = np.where(passed > 12, spans / passed, month)  # in a year of 360 days, say
    monthly = axis.counts_months()
    month[monthly] = 1.0
    months = months * whole.per_cell(month)
    if monthly.any():
        counted = whole.per_cell(monthly)
        x, wall = np.where(counted, months, x), np.where(counted, months, wall)
    return Places(x, (wall, months), monthly, month)


def usual_periods(is_time: bool, places: Places, spacing: Spacing, spans: Floats) -> Calendar:
    """Return those that each series spans twice, and samples finely enough."""
    count = len(spans)
    if is_time:
        given = np.tile([*_DAYS, *_MONTHS], (count, 1))
        weights = np.array([*_DAYS.values(), *_MONTHS.values()])
        families = np.zeros(len(weights), np.int64)
        in_months = np.tile(np.arange(len(weights)) >= len(_DAYS), (count, 1))
        lengths = given * np.where(in_months, places.month[:, None], ~places.monthly[:, None])
        clocks = np.where(in_months[0], np.where(given[0] < 12, 2, 1), given[0] >= 1)
    else:
        step = np.where(spacing.lattice > 0, spacing.lattice, spacing.gap)
        even = spans / np.maximum(np.round(spans / step), 1)  # x may have been rounded
        given = lengths = even[:, None] * np.concatenate(_ROWS)
        families = np.arange(len(_ROWS)).repeat([len(family) for family in _ROWS])
        weights = np.ones(len(families))
        in_months = np.zeros(given.shape, np.bool_)
        clocks = np.zeros(len(families))
    finest = np.where(spacing.lattice > 0, spacing.lattice, np.minimum(spacing.finest, spacing.gap))
    seen = lengths >= 1.99 * finest[:, None]
    repeated = 1.99 * lengths <= (spans + spacing.gap)[:, None]
    priors = weights * (seen & repeated)
    priors /= np.maximum(priors.sum(axis=1, keepdims=True), 1.0)
    usual = Usual(lengths, priors, clocks.astype(np.int64))
    return Calendar(usual, Periods(given, in_months), families)
