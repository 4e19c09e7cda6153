"""What the regimes keep: they last, they stay within the data, and they follow plain bends."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import autoregressive

T = np.arange(600)
DAYS = pd.date_range("2021-01-04", periods=600, name="day")


def noisy(curve, seed=0, count=40):
    return pd.DataFrame(
        curve[:, None] + np.random.default_rng(seed).normal(size=(len(curve), count))
    )


def share_with(df, wanted, within=0, **options):
    """Return the share of the columns that have just these changes."""
    table = df.taut.change_table(**options)
    found = (table["location"][table["variable"] == name].to_numpy() for name in df)
    return np.mean([len(f) == len(wanted) and (abs(f - wanted) <= within).all() for f in found])


def box(start, length):
    return 1.0 * ((start <= T) & (start + length > T))


@pytest.mark.parametrize("height", [-12, 20, 1e6])
@pytest.mark.parametrize("length", [2, 4, 7])
def test_a_brief_burst_is_no_change_unless_min_size_asks_for_it(length, height):
    df = noisy(height * box(200, length) + 5 * (T >= 400))
    assert share_with(df, [400], 1) >= 0.85
    assert share_with(df, [200, 200 + length, 400], 1, min_size=length) >= 0.85
    assert (df.taut.regimes().xs("fit", axis=1, level=1).loc[200].abs() < 0.5).mean() >= 0.85


def test_a_burst_that_fades_is_no_change():
    assert share_with(noisy(30 * np.exp(-abs(T - 300) / 1.5) * (T >= 300)), []) >= 0.9


def test_bursts_that_follow_each_other_last_together():
    table = noisy(20 * box(300, 6) + 10 * box(306, 6)).taut.change_table()
    assert (table["location"] == 300).sum() >= 36
    assert table["location"].between(312, 316).sum() >= 36


@pytest.mark.parametrize(("length", "wanted"), [(3, []), (6, [594])])
def test_a_change_that_is_still_going_on_need_only_be_as_long_as_a_regime(length, wanted):
    assert share_with(noisy(10.0 * (600 - length <= T)), wanted) >= 0.9


@pytest.mark.parametrize("min_size", [14, 40, 130])
def test_min_size_divides_bursts_from_regimes(min_size):
    assert share_with(noisy(9 * box(230, min_size - 1)), [], min_size=min_size) >= 0.9
    df = noisy(9 * box(230, min_size + 2))
    assert share_with(df, [230, 232 + min_size], min_size=min_size) >= 0.9


@pytest.mark.parametrize("seed", range(4))
def test_no_regime_is_shorter_than_a_span_on_uneven_x(seed):
    rng = np.random.default_rng(seed)
    x = rng.exponential(size=400).cumsum()
    df = pd.DataFrame(rng.standard_t(2, (400, 20)).cumsum(axis=0), x)
    table = df.taut.change_table(min_size=25.0)
    assert table.groupby("variable")["location"].diff().min() >= 25
    assert table["location"].min() >= x[0] + 25


@pytest.mark.parametrize(
    "span", ["14D", "2W", pd.Timedelta(days=14), np.timedelta64(14, "D"), pd.offsets.Day(14), "1M"]
)
def test_min_size_takes_a_span_in_every_container(span):
    s = noisy(9 * box(100, 12) + 9 * box(300, 40), count=1)[0].set_axis(DAYS).rename("y")
    long = pd.concat([s.reset_index().assign(shop=name) for name in "ab"], ignore_index=True)
    array = s.to_xarray()
    for table in (
        s.taut.change_table(min_size=span),
        s.to_frame().taut.change_table(min_size=span),
        long.taut.change_table("y", x="day", by="shop", min_size=span).query("shop == 'b'"),
        array.taut.change_table(min_size=span),
        xr.Dataset({"y": array}).taut.change_table(min_size=span),
    ):
        assert table["location"].tolist() == [DAYS[300], DAYS[340]]
    assert array.chunk().taut.regimes(min_size=span)["regime"].max() == 2
    assert s.taut.regimes(min_size="10D")["regime"].max() == 4


def test_an_integer_counts_values_and_a_float_is_a_span():
    s = noisy(9 * box(300, 12), count=1)[0].set_axis(10 * T)
    assert s.taut.change_table(min_size=100).empty
    assert s.taut.change_table(min_size=100.0)["location"].tolist() == [3000, 3120]


@pytest.mark.parametrize("bad", [0, -1.0, np.nan, True, [5], "14D"], ids=str)
def test_a_bad_min_size_is_named(bad):
    with pytest.raises((TypeError, ValueError), match="min_size"):
        pd.Series(T * 1.0).taut.change_table(min_size=bad)


@pytest.mark.parametrize("options", [{}, {"period": 7}, {"period": 7, "min_size": 1}], ids=str)
def test_regimes_stay_within_the_range_of_the_data(options):
    rng, week = np.random.default_rng(1), np.where(T % 7 < 5, 20.0, 3.0)
    shut = np.where(box(140, 3) + box(350, 18) > 0, 0.05, 1.0)
    curves = week * shut, np.exp(T / 80), 50 * np.exp(-T / 40)
    df = pd.DataFrame(np.tile(curves, (4, 1)).T * rng.lognormal(0, 0.05, (600, 12)))
    df[(T > 480) & (T < 520)] = np.nan
    fits = df.taut.regimes(fill=True, **options).xs("fit", axis=1, level=1)
    assert ((df.min() <= fits) & (fits <= df.max())).all(axis=None)
    table = df.taut.change_table(**options)
    for side in ("before", "after"):
        assert table[side].between(*(table["variable"].map(e) for e in (df.min(), df.max()))).all()


def test_the_bends_of_a_short_running_total_are_found():
    rates = np.random.default_rng(2).integers(5, 10, (30, 40)) + 10 * box(10, 10)[:30, None]
    assert share_with(pd.DataFrame(rates.cumsum(axis=0)), [10, 20], 2) >= 0.9


def test_a_late_bend_of_a_short_wandering_series_is_no_jump():
    rng, x = np.random.default_rng(3), np.arange(36)
    curve = 0.3 * x + 1.5 * np.maximum(x - 28, 0)
    df = pd.DataFrame({k: curve + 0.6 * autoregressive(rng, 36, 0.6) for k in range(60)})
    assert share_with(df, [28], 3) >= 0.7
    assert (df.taut.change_table()["kind"] == "slope").mean() >= 0.85


def test_a_faint_step_of_a_short_series_is_no_bend():
    table = noisy(2.0 * (T[:30] >= 15), count=100).taut.change_table()
    assert (table["kind"] == "level").mean() >= 0.9


def test_wandering_counts_get_the_changes_that_they_get_with_jitter():
    rng = np.random.default_rng(4)
    means = 30 * np.exp(0.15 * np.transpose([autoregressive(rng, 9000, 0.97) for _ in range(8)]))
    means[3000:5000] *= 2
    counts = pd.DataFrame(rng.poisson(means))
    for df in counts, counts + rng.uniform(-0.5, 0.5, counts.shape):
        found = df.taut.change_table()["variable"].value_counts()
        assert (len(found), found.median()) == (8, 2)
        assert (found <= 4).sum() >= 7


@pytest.mark.parametrize("options", [{}, {"min_size": 9.0}, {"max_changes": 2}], ids=str)
def test_a_series_gets_the_same_bits_alone_and_in_a_batch(options):
    rng = np.random.default_rng(5)
    df = pd.DataFrame(rng.standard_t(2, (150, 40)).cumsum(axis=0) + rng.standard_t(2, (150, 40)))
    df[0], df[1], df[2] = np.nan, df[1][:1], df[2][:7]
    together = df.taut.regimes(**options)
    for name in df:
        alone = df[name].taut.regimes(**options)
        pd.testing.assert_frame_equal(together[name], alone, check_exact=True, check_names=False)
