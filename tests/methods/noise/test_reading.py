"""The shipped network on fresh draws from its model, and each step around it."""

import inspect
import warnings

import noise_model
import numpy as np
import pandas as pd
import pytest
from cases import autoregressive

from taut_accessor import TautWarning
from taut_accessor.core.deferring import eagerly
from taut_accessor.core.ragged import Ragged
from taut_accessor.core.sample import Part, untied
from taut_accessor.core.selection import quartiles_of_few
from taut_accessor.methods.noise import network, reading, readings, spread, summaries
from taut_accessor.methods.noise.measuring import Request, measure_noise

quietly = pytest.mark.filterwarnings("ignore::taut_accessor.TautWarning")


def read(y):
    with np.errstate(all="ignore"):
        return measure_noise(Part(untied(np.array(y, float)), np.array([0, len(y)])), Request(True))


def readings_of(y, mass=()):
    return readings.take_readings(Ragged(np.array([0, len(y)])), y, np.array(mass, float))


def summarise(y):
    told = reading.summarised(readings_of(y))
    return told.unit, told.summaries[0]


def test_the_shipped_network_reads_fresh_draws():
    rng, errors = np.random.default_rng(271828), []
    while len(errors) < 1500:
        y, truth, _ = noise_model.draw_general(rng, round(noise_model.between(rng, 100, 3000)))
        if truth.covariance[0] > 1e-3:
            errors.append(
                np.median(np.log(read(y).sigma / (truth.spread * np.sqrt(truth.covariance[0]))))
            )
    assert np.median(np.abs(errors)) < 0.07
    assert np.mean(np.abs(errors) > 0.7) < 0.07


def test_the_network_is_a_product_of_matrices():
    layers = network.load_network()
    assert (len(layers[0]) - 1, layers[-1].shape[1]) == (summaries.SUMMARIES, network.OUTPUTS)
    given = np.random.default_rng(0).normal(size=(50, 90))
    wanted = np.pad(given, ((0, 0), (0, summaries.SUMMARIES - 90)))
    np.testing.assert_array_equal(network.evaluate(given[7:8]), network.evaluate(wanted)[7:8])
    for i, layer in enumerate(layers):
        wanted = (wanted.clip(0) if i else wanted) @ layer[:-1] + layer[-1]
    np.testing.assert_allclose(network.evaluate(given), wanted, atol=1e-3)


def test_runs_count_once():
    _, values, masses, runs = readings_of(np.array([1.0, 1, 2, 3, 3, 3, 1]), range(1, 8))
    np.testing.assert_array_equal([values, masses], [[1, 2, 3, 1], [1, 3, 4, 7]])
    assert runs.sizes.tolist() == [2, 1, 3, 1]


def test_the_unit_is_the_size_of_third_differences():
    y = autoregressive(np.random.default_rng(0), 4000, 0.7)
    assert summarise(y)[0][0] == pytest.approx(np.diff(y, 3).std() / np.sqrt(20), rel=0.06)


def test_summaries_are_continuous_and_blind_to_level_unit_and_sign():
    rng = np.random.default_rng(1)
    y = rng.normal(size=300).cumsum()
    np.testing.assert_allclose(summarise(7 - 1e-30 * y * 1e31)[1], summarise(y)[1], atol=1e-5)
    np.testing.assert_allclose(
        summarise(y + 1e-5 * rng.normal(size=300))[1], summarise(y)[1], atol=5e-3
    )


def test_quartiles():
    for n in range(1, 20):
        values = np.random.default_rng(n).integers(0, 6, n) * 1.0
        assert quartiles_of_few(values) == (np.sort(values)[n // 4], np.median(values))


def test_the_proposed_spread_follows_x_or_the_level():
    rng, levels = np.random.default_rng(2), np.random.default_rng(3).uniform(0, 2, 60)
    for logs in (np.linspace(0, 3, 60), levels):
        seen = logs + 0.3 * rng.normal(size=60)
        assert spread.propose(seen, levels)[0] > 50
        assert np.std(seen - logs) < 0.15


@pytest.mark.parametrize("unit", [1e-280, 1, 1e280])
def test_any_magnitude(unit):
    found = read(unit * autoregressive(np.random.default_rng(4), 3000, 0.6))
    assert found.sigma[0] / unit == pytest.approx(1, rel=0.1)
    assert found.inflation[0, -1] == pytest.approx(4, rel=0.35)


def test_far_longer_series_than_were_simulated():
    rng = np.random.default_rng(5)
    white, correlated = read(rng.normal(size=10**7)), read(autoregressive(rng, 10**7, 0.8))
    assert (white.sigma[0], white.inflation[0, -1]) == pytest.approx((1, 1), rel=0.03)
    assert (correlated.sigma[0], correlated.inflation[0, -1]) == pytest.approx((1, 9), rel=0.4)


@quietly
@pytest.mark.parametrize("n", [30, 100, 150, 200, 300, 1000])
def test_walks_are_followed_at_every_length(n):
    walks = pd.DataFrame(np.random.default_rng(n).normal(size=(n, 200)).cumsum(axis=0))
    assert ((walks - walks.taut.smooth()).var() < 0.5 * walks.var()).mean() >= 0.9


@quietly
@pytest.mark.parametrize(("phi", "n"), [(0.5, 70), (0.8, 170), (0.9, 350)])
def test_short_correlated_noise_has_no_peaks(phi, n):
    rng = np.random.default_rng(6)
    df = pd.DataFrame({k: autoregressive(rng, n, phi) for k in range(400)})
    assert (df.taut.summary_table()["n_extremes"] > 0).mean() <= 0.1


@pytest.mark.parametrize(
    "y", [[10, 21, 29, 41, 50], [3, 5, 8], [9, 7.5, 7, 4], [1, 2, 2.5, 4, 6, 6.5]], ids=str
)
def test_a_plain_rise_needs_no_proof(y):
    s = pd.Series(y)
    assert (s.taut.smooth() - s).abs().max() < 0.25 * np.ptp(y)


@pytest.mark.parametrize(
    ("y", "rate"),
    [(np.round(20 + 0.004 * np.arange(600), 1), 0.004), (np.arange(40.0).repeat(15), 1 / 15)],
    ids=["rounded", "held"],
)
def test_a_ramp_in_stairs_has_its_slope(y, rate):
    np.testing.assert_allclose(pd.Series(y).taut.slope()[30:-30], rate, rtol=0.15)


@pytest.mark.parametrize("levels", [[0, 1], [0, 1, 2, 3], [5, 2, 7, 7.5, 1]], ids=str)
@pytest.mark.parametrize("length", [5, 40, 300])
def test_a_few_true_steps_stay_steps(levels, length):
    s = pd.Series(np.repeat(levels, length), dtype=float)
    pd.testing.assert_series_equal(s.taut.smooth(), s)


@pytest.mark.parametrize("seed", range(3))
def test_logged_on_change(seed):
    t = np.arange(20_000)
    s = pd.Series(
        np.round(
            20
            + 2 * np.sin(2 * np.pi * t / 5000)
            + 0.02 * np.random.default_rng(seed).normal(size=len(t)),
            1,
        )
    )
    assert len(s[s.diff() != 0].taut.peak_table()) == 4


def test_the_warning_is_rare_and_falls_on_flat_walks():
    rng = np.random.default_rng(7)
    pd.DataFrame(
        {k: np.convolve(rng.normal(size=1000), np.hanning(9), "valid") for k in range(100)}
    ).taut.fit()
    walks = pd.DataFrame(rng.normal(size=(60, 300)).cumsum(axis=0))
    with pytest.warns(TautWarning, match="flat.*sigma=") as caught:
        walks.taut.fit(alpha=1e-9)
    assert len(caught) == 1


def test_the_warning_falls_on_many_of_the_few_walks_that_stay_flat():
    walks = pd.DataFrame(np.random.default_rng(8).normal(size=(100, 4000)).cumsum(axis=0))
    with pytest.warns(TautWarning, match="flat"):
        flat = walks.loc[:, walks.taut.fit().nunique() == 1]
    with warnings.catch_warnings(record=True, action="always") as caught:
        flat.apply(lambda s: s.taut.fit())
    assert 0.2 * flat.shape[1] <= len(caught) <= flat.shape[1] < 60


@pytest.mark.parametrize("weighted", [False, True])
def test_a_long_series_is_read_the_same_without_compiling(weighted, monkeypatch):
    rng, n = np.random.default_rng(0), 40_000
    y = np.sin(np.arange(n) / 900) + np.linspace(0.1, 1, n) * rng.standard_t(5, n)
    cells, results = (Ragged(np.array([0, n])), y, rng.lognormal(size=n * weighted)), []
    for _ in range(2):
        with eagerly(), np.errstate(all="ignore"):
            noise = reading.read_noise(*cells, np.zeros(1), may_change=True)
        results.append([values.tobytes() for values in noise[:-2]])
        for name in "write_summaries", "propose_for_readings":
            monkeypatch.setattr(reading, name, inspect.unwrap(getattr(reading, name)))
    assert results[0] == results[1]
    assert np.ptp(noise.sigma) > 0
