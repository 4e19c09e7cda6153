"""Each stage of the default curve, against a literal definition or a known truth."""

import numpy as np
import pytest
from cases import autoregressive
from scipy.optimize import isotonic_regression

from taut_accessor.core.ragged import Ragged
from taut_accessor.core.sample import Part, pool_ties
from taut_accessor.core.splines.penalised import Solution, solved
from taut_accessor.methods.curves.estimate import Cells, Known
from taut_accessor.methods.curves.jumps import propose_jumps
from taut_accessor.methods.curves.known import UNIMODAL, write_projection
from taut_accessor.methods.curves.nodes import by_cubics, by_lines, pool_cells
from taut_accessor.methods.curves.options import CurveOptions
from taut_accessor.methods.curves.powers import LENGTHS, STRIDES, measure_bands
from taut_accessor.methods.curves.problem import Given, Problem, Wanted
from taut_accessor.methods.curves.rounding import last_digit, staircase
from taut_accessor.methods.curves.scale import local_scale
from taut_accessor.methods.curves.spectrum import Spectrum, read_spectrum
from taut_accessor.methods.curves.taming import tame_spikes
from taut_accessor.methods.curves.windows import adapt
from taut_accessor.methods.outliers.spikes import bridged, fill_values
from taut_accessor.methods.seasons.quick import without_quick_cycles

ONE, NO_CELLS = np.ones(1, np.int64), np.zeros(0, np.int64)


@pytest.fixture(autouse=True)
def _as_in_a_call():
    with np.errstate(all="ignore"):
        yield


def even(y):
    n = len(y)
    return Cells(Ragged(np.array([0, n])), np.arange(n, dtype=float), 1.0 * y, np.ones(n))


@pytest.mark.parametrize("n", [4, 13, 100, 2311])
def test_bands_hold_the_third_divided_differences_of_block_means(n):
    rng = np.random.default_rng(n)
    x, y = np.cumsum(rng.uniform(0.2, 2, n)), rng.normal(size=n)
    variance, mass = rng.lognormal(size=(2, n))
    cells = even(y)._replace(x=x, mass=mass)
    bands = measure_bands(cells, variance, cells.y)
    assert LENGTHS[bands.level][:7].tolist() == [b for b in (1, 2, 3, 4, 6, 8, 12) if 4 * b <= n]
    for b, (length, stride) in enumerate(zip(LENGTHS, STRIDES[bands.level], strict=False)):
        wanted = []
        for first in range(0, n - 4 * length + 1, stride):
            at = first + np.arange(4 * length).reshape(4, length)
            shares = mass[at] / mass[at].sum(axis=1, keepdims=True)
            places = (shares * x[at]).sum(axis=1)
            factors = 1 / (places[:, None] - places + np.eye(4)).prod(axis=1)
            on_cells = factors[:, None] * shares
            wanted.append((on_cells * y[at]).sum() ** 2 / (on_cells**2 * variance[at]).sum())
        found = bands.squares[bands.layout.offsets[b] : bands.layout.offsets[b + 1]]
        np.testing.assert_allclose(found, wanted, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("phi", [0.0, 0.3, 0.6])
def test_the_noise_levels_off_near_its_long_run_variance(phi):
    y = autoregressive(np.random.default_rng(2), 4000, phi)
    y /= np.diff(y, 3).std() / np.sqrt(20)
    cells = even(y + 20 * np.sin(np.arange(4000) / 300))
    noise = read_spectrum(cells, cells.y, cells.mass, Known(np.zeros(1), np.zeros(1), ONE), False)[
        0
    ].noise[0]
    assert noise[0] == pytest.approx(1, rel=0.1)
    assert noise[-1] == pytest.approx(y.var() * (1 + phi) / (1 - phi), rel=0.4)
    assert (np.diff(noise) >= -1e-12).all()


def test_the_scale_follows_the_noise_and_not_the_jumps():
    rng, truth = np.random.default_rng(3), np.repeat([0.1, 1.0], 1000)
    y = truth * rng.normal(size=2000) + 500 * (np.arange(2000) // 250)
    ratios = np.delete(local_scale(even(y)).steady / truth, slice(940, 1030))
    assert np.median(ratios[1000:]) == pytest.approx(1, abs=0.25)
    assert 0.4 < ratios.min() < ratios.max() < 3


def test_only_many_small_steps_one_way_are_a_staircase():
    def stairs(y):
        return staircase(even(y).layout, np.diff(y, prepend=y[0]))

    ramp = np.linspace(0, 1, 50).repeat(7)
    np.testing.assert_allclose(stairs(ramp), [[1 / 49], [6]])
    assert stairs(np.random.default_rng(4).random(350)) is None
    assert stairs(np.resize([0.0, 1.0], 50).repeat(7)).held == 0
    assert stairs(np.linspace(0, 1, 4).repeat(70)).held == 0
    dusty = ramp + 1e-13 * np.random.default_rng(4).random(350)
    assert last_digit(even(ramp).layout, dusty) == pytest.approx(1 / 49)


@pytest.mark.parametrize("period", range(2, 9))
def test_a_quick_cycle_is_found_and_taken_off(period):
    rng, t = np.random.default_rng(period), np.arange(400)
    slow, pattern = 5 * np.sin(t / 50), np.resize(3.0 * (np.arange(period) == 0), 400)
    y, periods = without_quick_cycles(*even(slow + pattern + 0.1 * rng.normal(size=400))[:3])
    assert periods == period
    assert np.abs(y - slow - 3 / period).max() < 0.5


@pytest.mark.parametrize("period", [10, 12, 24, np.inf])
def test_a_slower_wave_is_no_quick_cycle(period):
    y = np.sin(2 * np.pi * np.arange(400) / period) + np.random.default_rng(5).normal(0, 0.3, 400)
    assert without_quick_cycles(*even(y)[:3])[1] == 1


@pytest.mark.parametrize("count", [1, 4, 25])
def test_spikes_beyond_a_gap_are_gross(count):
    rng = np.random.default_rng(count)
    y, at = 3 * np.sin(np.arange(500) / 30) + rng.normal(size=500), 7 + 19 * np.arange(count)
    y[at] += rng.uniform(25, 60, count) * rng.choice([-1, 1], count)
    found = tame_spikes(*even(y)[:3], np.ones(500))
    np.testing.assert_array_equal(found.cells[found.gross], at)
    assert np.abs(found.tame - 3 * np.sin(found.cells / 30)).max() < 5


@pytest.mark.parametrize(
    "law", [lambda rng, n: rng.standard_t(2, n), lambda rng, n: rng.lognormal(0, 1.5, n)]
)
def test_a_long_tail_has_spikes_but_seldom_a_gross_one(law):
    layout = Ragged.of_sizes(np.full(200, 500))
    y = law(np.random.default_rng(6), layout.size)
    found = tame_spikes(layout, 1.0 * layout.positions, y, np.full(layout.size, 1.5))
    assert len(found.cells) > 2000
    assert len(np.unique(layout.series_of(found.cells[found.gross]))) < 12


def test_fill_values_are_one_remote_value_and_are_bridged_by_lines():
    y = np.random.default_rng(7).normal(size=100)
    layout, x, at = (
        Ragged(np.array([0, 50, 100])),
        np.arange(100.0) ** 2,
        np.r_[0, 1, 7, 20:26, 49, 50],
    )
    assert not fill_values(layout, y).any()
    y[at] = np.where(at < 50, 1e37, -9999)
    np.testing.assert_array_equal(np.flatnonzero(fill_values(layout, y)), at)
    good = np.setdiff1d(np.arange(50), at)
    wanted = [*np.interp(x[at[:-1]], x[good], y[good]), y[51]]
    np.testing.assert_allclose(bridged(layout, x, y, at), wanted)


def test_the_scatter_of_ties_is_the_standard_error_of_their_mean():
    rng, starts = np.random.default_rng(8), np.arange(0, 6001, 3)
    weights = rng.uniform(0.5, 2, 6000)
    sample = pool_ties(rng.normal(size=6000) / np.sqrt(weights), weights, starts)
    given = Given(np.arange(2000.0), np.empty(0), np.empty(0), 0 * ONE)
    problem = Problem(
        Part(sample, np.array([0, 2000])), given, CurveOptions(), Wanted(False, False)
    )
    assert np.mean(problem.scatter * np.sqrt(sample.mass)) == pytest.approx(1, abs=0.05)


def test_the_string_proposes_steps_and_no_steep_flanks():
    t = np.arange(300)
    y = 12.0 * (t > 80) + 40 * np.tanh((t - 200) / 6) + np.random.default_rng(9).normal(size=300)
    jumps, level = propose_jumps(even(y), np.ones(300), ONE)
    assert jumps.tolist() == [80]
    assert (y - level)[81] == pytest.approx(12, abs=3)


def test_a_proposed_step_is_that_of_the_exact_string():
    from condat_tv import tv_denoise

    y = np.random.default_rng(9).normal(size=400) + np.repeat([0.0, 9, -4, 20], 100)
    jumps, level = propose_jumps(even(y), np.ones(400), ONE)
    assert {99, 199, 299} <= set(jumps)
    plain = np.flatnonzero(abs(np.diff(y - level)) > 1e-9)
    np.testing.assert_allclose(np.diff(y - level)[plain], np.diff(tv_denoise(y, 2.9))[plain])


def test_nodes_keep_the_weighted_sums_of_their_cells_and_give_back_a_cubic():
    rng = np.random.default_rng(10)
    x, mass = np.cumsum(rng.uniform(0.5, 1.5, 900)), rng.random(900)
    cells = even(rng.normal(size=900))._replace(x=x, mass=mass)
    windows = np.where(np.arange(900) < 100, 2.0, 80.0)
    cut = pool_cells(cells, 1 / mass, windows, NO_CELLS, cuts=np.array([333, 334, 707]))
    assert {*range(100), 333, 334, 707} <= {*cut.members.firsts}
    assert cut.mass.sum() == pytest.approx(mass.sum())
    nodes = pool_cells(cells, 1 / mass, windows, np.array([500]))
    assert 100 < len(nodes.x) < 200
    assert nodes.x[nodes.free] == x[500]
    assert nodes.mass @ nodes.y == pytest.approx(mass @ cells.y)
    assert nodes.mass @ nodes.x == pytest.approx(mass @ x)
    cubic = Solution(*np.zeros((9, len(nodes.x))))._replace(
        levels=nodes.x**3, curvatures=6 * nodes.x
    )
    np.testing.assert_allclose(by_cubics(nodes, cubic, x), x**3)
    np.testing.assert_allclose(by_lines(nodes, nodes.y[None], x)[0], np.interp(x, nodes.x, nodes.y))


@pytest.mark.parametrize("spacing", [0.1, 1.0])
def test_a_wave_two_windows_long_keeps_half_its_size(spacing):
    wave, windows = np.sin(np.pi * np.arange(1000) / 25), np.full(1000, 25.0)
    cells = even(wave)._replace(x=spacing * np.arange(1000.0))
    nodes = pool_cells(cells, np.full(1000, 3.0), np.ones(1000), NO_CELLS)
    spectrum = Spectrum(np.array([[1.0, 2, 4]]), np.ones(1), windows[:1])
    spline = adapt(nodes._replace(windows=windows), spectrum, windows[:1]).spline._replace(
        on_slope=0 * wave
    )
    np.testing.assert_allclose(solved(spline).levels[300:700], 0.5 * wave[300:700], atol=2e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_unimodal_projection_is_the_best_of_all_splits(seed):
    y = np.random.default_rng(seed).normal(size=25)
    fits = [
        np.append(isotonic_regression(y[:k]).x, isotonic_regression(y[k:], increasing=False).x)
        for k in range(1, 25)
    ]
    write_projection(found := y.copy(), UNIMODAL)
    assert ((found - y) ** 2).sum() == pytest.approx(min(((fit - y) ** 2).sum() for fit in fits))
