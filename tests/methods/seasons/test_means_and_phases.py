"""The moving mean over a cycle and the mean by phase, against their definitions."""

import numpy as np
import pytest

from taut_accessor.core.ragged import Ragged
from taut_accessor.methods.seasons.means import cycle_means
from taut_accessor.methods.seasons.phases import mean_by_phase


@pytest.mark.parametrize("span", [7, 12, 5.3])
def test_cycle_means_are_the_line_through_the_literal_ones(span):
    rng = np.random.default_rng(0)
    x = np.sort(rng.choice(120, 100, replace=False))
    y, mass = rng.normal(size=100), rng.lognormal(size=100)
    starts = np.unique(np.clip(x - span / 2, x[0] - 0.5, x[-1] + 0.5 - span))[:, None]
    shares = mass * (np.minimum(x + 0.5, starts + span) - np.maximum(x - 0.5, starts)).clip(0)
    places, means = (shares @ values / shares.sum(axis=1) for values in (x, y))
    found = cycle_means(Ragged(np.array([0, 100])), x / span, y, np.array([1 / span]), mass, 1000)
    inside = (places[0] <= x) & (x <= places[-1])
    np.testing.assert_allclose(found[inside], np.interp(x, places, means)[inside], atol=1e-9)


@pytest.mark.parametrize("parts", [3, 4, 16])
def test_detrending_keeps_a_season_and_takes_a_line(parts):
    layout = Ragged.of_sizes(np.array([120, 31, 500]))
    x = 1.0 * layout.positions
    season = np.array([5.0, -1, -1, -2, 0, -1])[layout.positions % 6]
    line = 0.3 * x * layout.each(np.array([1, -2, 0]))
    found = cycle_means(layout, x / 12, season + line, np.full(3, 1 / 12), parts=parts)
    np.testing.assert_allclose(found, line, atol=1e-9)


def test_a_huge_value_spoils_no_window_but_its_own():
    x, y = np.arange(200.0), np.where(np.arange(200) == 50, 1e37, 1.0)
    found = cycle_means(Ragged(np.array([0, 200])), x / 10, y, np.array([0.1]))
    np.testing.assert_allclose(found[abs(x - 50) > 10], 1)


@pytest.mark.parametrize("cycles", [3, 4, 30])
def test_the_mean_by_phase_withstands_wild_values(cycles):
    rng, layout = np.random.default_rng(cycles), Ragged.of_sizes(cycles * np.array([7, 24]))
    bins = np.array([7, 24])
    pattern = rng.normal(0, 5, 24)[layout.positions % layout.each(bins)]
    swings = pattern + rng.normal(0, 0.1, layout.size)
    swings[:: 5 * max(30 // cycles, 1) ** 2 + 6] = -9999
    found = mean_by_phase(layout, layout.positions / layout.each(bins), swings, bins, 4.0)
    np.testing.assert_allclose(found, pattern, atol=0.3)
