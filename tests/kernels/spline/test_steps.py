"""Each step of the default curve, against a literal definition."""

import numpy as np
import pytest
from cases import autoregressive
from scipy.ndimage import median_filter

from taut_accessor.core.sample import Part, pool_ties, untied
from taut_accessor.core.selection import median_of_five
from taut_accessor.estimators.curves.cleaning import Counted, clean, find_ties
from taut_accessor.kernels.spline import adapting, spectrum
from taut_accessor.kernels.spline.bands import measure_bands
from taut_accessor.kernels.spline.jumps import propose_jumps
from taut_accessor.kernels.spline.known import UNIMODAL
from taut_accessor.kernels.spline.nodes import pool_cells
from taut_accessor.kernels.spline.projecting import write_projection
from taut_accessor.kernels.spline.scale import rounding_scale, write_scale
from taut_accessor.kernels.spline.series import SplineCells, SplineSeries, moving_mean


def even(y):
    return SplineSeries(np.arange(len(y), dtype=float), np.asarray(y, float), np.ones(len(y)))


def cleaned(y, counted=Counted.COMMON):
    offsets = np.array([0, len(y)])
    return clean(
        SplineCells(*even(y), offsets),
        find_ties(Part(untied(y), offsets)),
        counted,
        np.empty(0),
        np.zeros(1, bool),
        np.zeros(1, bool),
    )


def bands_of(y):
    x, y, mass = even(y)
    return measure_bands(np.array([x, y, mass, mass]))


def noise_of(y):
    bands = bands_of(y)
    spectrum.write_noise(bands, len(y), 1, spectrum.white_level(bands), noise := 0 * bands.power)
    return noise


@pytest.mark.parametrize("reach", [0.5, 3.0, 200.0])
def test_the_moving_mean_is_that_of_the_mirrored_series(reach):
    values = np.random.default_rng(0).normal(size=30)
    moving_mean(values, reach, found := np.empty(30))
    weights = (reach / (reach + 1)) ** np.abs(np.arange(-9000, 9001))
    wanted = np.convolve(np.pad(values, 9000, "symmetric"), weights / weights.sum(), "valid")
    np.testing.assert_allclose(found, wanted, atol=1e-12)


def test_the_median_of_five():
    values = np.random.default_rng(1).integers(0, 6, 200).astype(float)
    found = [median_of_five(values, k) for k in range(2, 198)]
    np.testing.assert_array_equal(found, median_filter(values, 5)[2:-2])


@pytest.mark.parametrize("n", [4, 13, 100, 2311])
def test_bands_hold_the_third_divided_differences_of_block_means(n):
    rng = np.random.default_rng(n)
    x, y = np.cumsum(rng.uniform(0.2, 2, n)), rng.normal(size=n)
    variance, mass = rng.lognormal(size=(2, n))
    bands = measure_bands(np.array([x, y, variance, mass]))
    assert bands.lengths[:7].tolist() == [b for b in (1, 2, 3, 4, 6, 8, 12) if 4 * b <= n]
    for b, (length, stride) in enumerate(zip(bands.lengths, bands.strides, strict=True)):
        wanted = []
        for first in range(0, n - 4 * length + 1, stride):
            cells = first + np.arange(4 * length).reshape(4, length)
            shares = mass[cells] / mass[cells].sum(axis=1, keepdims=True)
            places = (shares * x[cells]).sum(axis=1)
            factors = 1 / (places[:, None] - places + np.eye(4)).prod(axis=1)
            on_cells = factors[:, None] * shares
            wanted.append((on_cells * y[cells]).sum() ** 2 / (on_cells**2 * variance[cells]).sum())
        found = bands.values[bands.starts[b] : bands.starts[b + 1]]
        np.testing.assert_allclose(found, wanted, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("phi", [0.0, 0.3, 0.6])
def test_the_noise_levels_off_near_its_long_run_variance(phi):
    y = autoregressive(np.random.default_rng(2), 4000, phi)
    y /= np.diff(y, 3).std() / np.sqrt(20)
    noise = noise_of(y + 20 * np.sin(np.arange(4000) / 300))
    assert noise[0] == pytest.approx(1, rel=0.1)
    assert noise[-1] == pytest.approx(y.var() * (1 + phi) / (1 - phi), rel=0.4)
    assert (np.diff(noise) >= 0).all()


def test_the_scale_follows_the_noise_and_not_the_jumps():
    rng, truth = np.random.default_rng(3), np.repeat([0.1, 1.0], 1000)
    y = truth * rng.normal(size=2000) + 500 * (np.arange(2000) // 250)
    write_scale(even(y), scale := np.empty(2000))
    ratios = np.delete(scale / truth, slice(940, 1030))
    assert np.median(ratios[1000:]) == pytest.approx(1, abs=0.25)
    assert 0.4 < ratios.min() < ratios.max() < 3


def test_rounding_hides_noise_only_where_readings_repeat():
    ramp = np.linspace(0, 1, 50).repeat(7)
    assert rounding_scale(ramp) == pytest.approx(np.sqrt(6 / 12) / 49)
    assert rounding_scale(np.random.default_rng(4).random(350)) == 0
    assert rounding_scale(np.resize([0.0, 1.0], 50).repeat(7)) == 0


@pytest.mark.parametrize("period", range(2, 9))
def test_a_quick_cycle_is_found_and_taken_off(period):
    rng, t = np.random.default_rng(period), np.arange(400)
    slow, pattern = 5 * np.sin(t / 50), np.resize(3.0 * (np.arange(period) == 0), 400)
    found = cleaned(slow + pattern + 0.1 * rng.normal(size=400))
    assert found.periods[0] == period
    assert np.abs(found.cells.y - slow - 3 / period).max() < 0.5


@pytest.mark.parametrize("period", [10, 12, 24, np.inf])
def test_a_slower_wave_is_no_quick_cycle(period):
    y = np.sin(2 * np.pi * np.arange(400) / period) + 0.3 * np.random.default_rng(5).normal(
        size=400
    )
    assert cleaned(y).periods[0] == 0


def test_spikes_that_count_give_back_all_that_was_drawn_off():
    y = np.random.default_rng(6).standard_t(1.5, 500)
    found = cleaned(y, Counted.ALL)
    assert (found.cells.y != y).sum() > 10
    assert (found.cells.y + found.added).sum() == pytest.approx(y.sum())


def test_a_run_of_fill_values_is_a_part_of_its_own():
    y = np.random.default_rng(7).normal(size=100)
    y[40:46] = 1e37
    assert cleaned(y).cells.offsets.tolist() == [0, 40, 46, 100]


def test_the_scatter_of_ties_is_the_standard_error_of_their_mean():
    rng, starts = np.random.default_rng(8), np.arange(0, 6001, 3)
    weights = rng.uniform(0.5, 2, 6000)
    sample = pool_ties(rng.normal(size=6000) / np.sqrt(weights), weights, starts)
    ties = find_ties(Part(sample, np.array([0, 2000])))
    assert np.mean(ties.scatter * np.sqrt(sample.mass)) == pytest.approx(1, abs=0.05)


def test_the_string_proposes_steps_and_no_steep_flanks():
    t = np.arange(300)
    y = 12.0 * (t > 80) + 40 * np.tanh((t - 200) / 6) + np.random.default_rng(9).normal(size=300)
    assert propose_jumps(even(y), np.ones(300), 1.0, np.ones(300), 1, steps := np.empty(300)) == 1
    assert steps[80] == pytest.approx(12, abs=3)


def test_nodes_keep_the_weighted_sums_of_their_cells():
    rng = np.random.default_rng(10)
    series = SplineSeries(
        np.cumsum(rng.uniform(0.5, 1.5, 900)), rng.normal(size=900), rng.random(900)
    )
    windows = np.where(np.arange(900) < 100, 2.0, 80.0)
    nodes = pool_cells(series, 1 / series.mass, windows, 1.0 * (np.arange(900) == 500), 2.0)
    assert 100 < len(nodes.x) < 200
    assert nodes.x[nodes.free] == series.x[500]
    mass = 1 / nodes.variance
    assert mass @ nodes.y == pytest.approx(series.mass @ series.y)
    assert mass @ (nodes.x**2 + nodes.spread) == pytest.approx(series.mass @ series.x**2)


@pytest.mark.parametrize("spacing", [0.1, 1.0])
def test_a_wave_two_windows_long_keeps_half_its_size(spacing):
    wave = np.sin(np.pi * np.arange(1000) / 25)
    series = SplineSeries(spacing * np.arange(1000.0), wave, np.ones(1000))
    nodes = pool_cells(series, np.full(1000, 3.0), np.ones(1000), np.zeros(1000), 1.0)
    nodes.log_window[:] = np.log(25)
    spline = adapting.new_spline(nodes.x, nodes.y, nodes.free)
    adapting.set_windows(spline, nodes, np.array([1.0, 2.0, 4.0]))
    adapting.solve_chain(spline.chain, spline.data)
    np.testing.assert_allclose(spline.chain.levels[300:700], 0.5 * wave[300:700], atol=2e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_unimodal_projection_is_the_best_of_all_splits(seed):
    from scipy.optimize import isotonic_regression

    y = np.random.default_rng(seed).normal(size=25)
    fits = [
        np.append(isotonic_regression(y[:k]).x, isotonic_regression(y[k:], increasing=False).x)
        for k in range(1, 25)
    ]
    write_projection(found := y.copy(), UNIMODAL)
    assert ((found - y) ** 2).sum() == pytest.approx(min(((fit - y) ** 2).sum() for fit in fits))
