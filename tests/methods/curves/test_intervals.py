"""`interval=` holds the true curve and its slope, without being much wider than the error."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import autoregressive, bump, hill

from taut_accessor.core.ragged import Ragged
from taut_accessor.methods.curves.errors import missed
from taut_accessor.methods.curves.estimate import Errors

CURVES = {
    "sine": lambda t: 3 * np.sin(5 * np.pi * t),
    "peak": lambda t: 8 * bump(t, 0.4, 0.06),
    "decay": lambda t: 9 * np.exp(-4 * t),
    "line": lambda t: 6 * t,
}


def samples(n, scale, phi=0.0, count=20, seed=0):
    """Return the true curves and noisy ones, side by side."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, n)
    truth = np.transpose([curve(t) for curve in CURVES.values()]).repeat(count, axis=1)
    noise = np.transpose([autoregressive(rng, n, phi) for _ in truth.T])
    return truth, pd.DataFrame(truth + scale * noise)


def parts(result):
    return result.to_numpy().reshape(len(result), -1, 3).transpose(2, 0, 1)


def judge(result, truth, rows=slice(None)):
    centre, lower, upper = parts(result)[:, rows]
    assert ((lower <= centre) & (centre <= upper)).all()
    held = ((lower <= truth[rows]) & (truth[rows] <= upper)).mean()
    return held, np.mean(upper - lower) / 3.92 / np.mean((centre - truth[rows]) ** 2) ** 0.5


@pytest.mark.parametrize(("n", "scale", "phi"), [(40, 1, 0), (300, 0.4, 0), (1000, 0.5, 0.6)])
def test_holds_the_curve_and_its_derivatives(n, scale, phi):
    truth, data = samples(n, scale, phi)
    held, width = judge(data.taut.smooth(interval=0.95), truth)
    assert 0.9 < held < 0.985
    assert width < 1.25
    for order in (1, 2):
        truth = np.gradient(truth, axis=0, edge_order=2)
        held, width = judge(data.taut.slope(interval=0.95, order=order), truth)
        assert held > 0.92
        assert width < 1.3


@pytest.mark.parametrize("last", [130, 200, 300])
def test_holds_the_slope_at_the_last_row(last):
    truth, data = samples(300, 0.7, count=40)
    slopes = np.gradient(truth, axis=0)[:last]
    assert judge(data[:last].taut.slope(interval=0.95), slopes, slice(-1, None))[0] > 0.88


@pytest.mark.parametrize("loss", ["squared", "binary"])
def test_holds_a_wave_too_faint_for_the_curve_to_follow(loss):
    rng, chance = np.random.default_rng(3), 0.5 + 0.22 * np.sin(np.arange(250) / 8)[:, None]
    data = pd.DataFrame(rng.random((250, 60)) < chance, dtype=float)
    held, width = judge(data.taut.smooth(interval=0.95, loss=loss), chance)
    assert held > 0.88
    assert width < 1.25


def test_what_is_missed_is_the_excess_variance_of_block_means():
    rng, n = np.random.default_rng(4), 4000
    errors = Errors(*np.zeros((6, 2 * n)))._replace(noise=np.full(2 * n, 3.0))
    wave = 1.2 * np.sqrt(2) * np.sin(np.arange(n) / 20)
    residuals = np.append(rng.normal(wave, 3), rng.normal(0, 3, n))
    found = missed(Ragged(np.array([0, n, 2 * n])), residuals, errors, np.zeros(2, np.int64))
    scores = pd.Series(residuals[:n] / 3).clip(-4, 4)
    excess = max((scores.rolling(k).mean() ** 2).mean() - 1.4 / k for k in 2 ** np.arange(3, 10))
    np.testing.assert_allclose(found[:n], np.sqrt(2 * excess), rtol=0.02)
    assert found[n:].max() < 0.05


def test_a_light_row_makes_no_spike_in_the_ribbon():
    rng, weights = np.random.default_rng(5), np.where(np.arange(250) == 120, 1e-4, 1.0)
    data = pd.DataFrame(rng.normal(0.45 * np.sin(np.arange(250) / 8)[:, None], 1, (250, 20)))
    _, lower, upper = parts(data.taut.smooth(interval=0.95, weights=weights))
    assert ((upper - lower)[120] < 1.2 * (upper - lower)[118]).all()


def test_a_smaller_probability_holds_fewer_rows():
    truth, data = samples(300, 1)
    assert 0.45 < judge(data.taut.smooth(interval=0.5), truth)[0] < 0.65


@pytest.mark.parametrize(
    "options",
    [{"smoothness": 0.4}, {"smoothness": 3}, {"strict": True}, {"sigma": 0.7}, {"loss": "huber"}],
    ids=str,
)
def test_holds_the_truth_around_any_curve(options):
    truth, data = samples(200, 0.7, count=10)
    found = data.taut.smooth(interval=0.95, **options)
    np.testing.assert_array_equal(parts(found)[0], data.taut.smooth(**options))
    held, width = judge(found, truth)
    assert held > 0.91
    assert width < 1.35


@pytest.mark.parametrize(("level", "normal"), [(0.5, 0.0), (0.9, 1.2816)])
def test_holds_a_quantile(level, normal):
    truth, data = samples(400, 1, count=10)
    held, width = judge(data.taut.smooth(interval=0.95, quantile=level), truth + normal)
    assert held > 0.92
    assert width < 1.4


def test_holds_counts_and_proportions_within_their_limits():
    rng, truth = np.random.default_rng(1), samples(300, 0)[0]
    rates, chances = np.exp(truth / 3), 1 / (1 + np.exp(3 - truth / 1.5))
    counts = pd.DataFrame(rng.poisson(rates)).taut.smooth(loss="poisson", interval=0.95)
    shares = pd.DataFrame(rng.binomial(10, chances) / 10)
    shares = shares.taut.smooth(loss="binary", weights=np.full(300, 10), interval=0.95)
    assert judge(counts, rates)[0] > 0.92
    assert judge(shares, chances)[0] > 0.92
    assert min(counts.min(axis=None), shares.min(axis=None)) >= 0
    assert shares.max(axis=None) <= 1


@pytest.mark.parametrize("window", [None, np.inf])
def test_no_events_still_leave_room_for_a_rate(window):
    found = pd.Series(np.zeros(100)).taut.smooth(loss="poisson", interval=0.95, window=window)
    assert (found["lower"] == 0).all()
    assert found["upper"].between(0.03, 0.2).all()  # the rule of three gives 0.03 for a constant


def test_widens_in_gaps_and_past_the_ends():
    truth, data = samples(300, 0.5)
    data.iloc[125:160] = data.iloc[-15:] = np.nan
    found = data.taut.smooth(interval=0.95, fill=True)
    _, lower, upper = parts(found)
    widths = upper - lower
    assert (widths[142] > np.minimum(widths[124], widths[160])).all()
    assert np.median(widths[142, :20] / widths[60, :20]) > 2
    assert (np.diff(widths[-16:], axis=0) >= 0).all()
    assert judge(found, truth, slice(125, 160))[0] > 0.9
    assert judge(found, truth, slice(-15, None))[0] > 0.9


def test_follows_the_noise_along_x_and_the_weights():
    rng, x = np.random.default_rng(2), np.arange(1000)
    scale = np.where(x < 500, 0.2, 2.0)
    s = pd.Series(3 * np.sin(x / 40) + scale * rng.normal(size=1000))
    for weights in (None, scale**-2):
        found = s.taut.smooth(interval=0.95, weights=weights)
        widths = found["upper"] - found["lower"]
        assert 4 < widths[600:900].mean() / widths[100:400].mean() < 12


def test_slopes_on_crowded_x_are_by_x():
    rng, x = np.random.default_rng(3), np.geomspace(1, 1000, 120)
    data = pd.DataFrame(np.log(x)[:, None] + rng.normal(0, 0.3, (120, 40)), x)
    held, width = judge(data.taut.slope(interval=0.95), 1 / x[:, None])
    assert held > 0.92
    assert width < 2


def test_a_known_shape_bounds_the_slope():
    s = pd.Series(np.random.default_rng(4).normal(size=100) + np.maximum(np.arange(100) - 60, 0))
    assert s.taut.slope(shape="increasing", interval=0.95, at=0.5)["lower"].min() == 0
    assert (-s).taut.slope(shape="concave", order=2, interval=0.95)["upper"].max() == 0


def test_what_cannot_be_known_is_unbounded_and_no_noise_has_no_width():
    few = pd.Series([1.0, 4.0, 2.0]).taut.smooth(interval=0.9, at=0.5)
    assert (few["lower"] == -np.inf).all()
    assert (few["upper"] == np.inf).all()
    doses = pd.Series([1.0, 1.2, 0.8, 4.0, 4.3, 3.7]).taut.smooth(
        x=[0, 0, 0, 1, 1, 1], interval=0.9
    )
    assert (doses["upper"] - doses["lower"]).between(0.2, 2).all()
    for values in (np.ones(30), np.arange(30.0), np.arange(30) // 15):
        found = pd.Series(values).taut.smooth(interval=0.99)
        assert (found["upper"] - found["lower"]).max() < 1e-3


@pytest.mark.parametrize("window", [None, 12])
@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_scales_with_the_data(unit, window):
    s = hill()
    for verb in ("smooth", "slope"):
        found = getattr((s * unit).taut, verb)(interval=0.9, window=window) / unit
        wanted = getattr(s.taut, verb)(interval=0.9, window=window)
        np.testing.assert_allclose(found, wanted, atol=1e-6)


def test_columns_in_each_container():
    s = hill().astype("f4").rename_axis("x")
    assert list(s.taut.slope(interval=0.9)) == ["slope", "lower", "upper"]
    wanted = s.taut.smooth(interval=0.9)
    assert wanted.dtypes.eq("f4").all()
    pd.testing.assert_frame_equal(s.to_frame().taut.smooth(interval=0.9)["y"], wanted)
    lazy = xr.DataArray(s).chunk().taut.smooth(interval=0.9)
    pd.testing.assert_frame_equal(lazy.to_dataframe(), wanted)
    assert s[:0].taut.smooth(interval=0.9).shape == (0, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval": 95}, "between 0 and 1"),
        ({"interval": True}, "must be a number"),
        ({"interval": 0.9, "quantile": [0.2, 0.8]}, "a list of quantiles"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hill().taut.smooth(**options)


@pytest.mark.parametrize(("loss", "flipped"), [("poisson", 0), ("binary", 0), ("binary", 1)])
def test_rare_events_that_come_in_spells_show_their_rate(loss, flipped):
    chance = 0.011 * np.exp(1.4 * np.sin(np.arange(5000) * 6 * np.pi / 5000))[:, None]
    events = np.random.default_rng(0).random((5000, 20)) < chance
    found = pd.DataFrame(abs(flipped - 1.0 * events)).taut.smooth(loss=loss, interval=0.95)
    curve, *bounds = abs(flipped - found.to_numpy().reshape(5000, 20, 3).transpose(2, 0, 1))
    assert np.mean((curve - chance) ** 2) < 0.75 * chance.var()  # a line would have all of it
    assert np.mean((np.minimum(*bounds) <= chance) & (chance <= np.maximum(*bounds))) > 0.7


@pytest.mark.parametrize("chance", [0.002, 0.01, 0.05])
def test_single_events_are_no_peaks_of_their_rate(chance):
    events = pd.DataFrame(np.random.default_rng(1).random((5000, 20)) < chance, dtype=float)
    assert events.taut.smooth(loss="binary").max().max() < 3 * chance
