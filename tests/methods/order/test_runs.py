import itertools

import numpy as np
import pandas as pd
import pytest
from cases import problems
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import fewest_run_extremes, longest_run, run_fits, turns


def assert_valid(y, run_length, **options):
    result, table = (
        y.taut.runs(run_length=run_length, **options),
        y.taut.run_table(run_length=run_length, **options),
    )
    assert longest_run(y - result["fit"]) <= run_length
    assert turns(result["fit"]) == [1 if kind == "max" else -1 for kind in table["kind"]]
    assert result["fit"].between(result["lower"], result["upper"]).all()
    assert np.isfinite(result["fit"]).all()
    assert table["location"].between(table["start"], table["end"]).all()
    assert result.index[result["extreme"] != 0].tolist() == table["location"].tolist()
    return table


@settings(max_examples=300)
@given(st.lists(st.integers(0, 5), min_size=1, max_size=16), st.integers(1, 3))
def test_fewest_extremes(values, run_length):
    assert len(assert_valid(pd.Series(values), run_length)) == fewest_run_extremes(
        values, run_length
    )


@settings(max_examples=500)
@given(problems(), st.integers(1, 7), st.randoms())
def test_the_fit_meets_the_run_condition_wherever_its_extremes_are_placed(
    frame, run_length, random
):
    table = assert_valid(frame.y, run_length)
    positions = [random.randint(row.start, row.end) for row in table.itertuples()]
    placed = assert_valid(frame.y, run_length, positions=positions)
    if (np.diff(sorted(positions)) > 2 * run_length).all():  # crowded extremes push each other
        assert (np.abs(placed["location"] - sorted(positions)) <= run_length).all()
    free, narrow = (
        frame.y.taut.runs(run_length=run_length, positions=p) for p in (None, positions)
    )
    assert (narrow["lower"] >= free["lower"]).all()
    assert (narrow["upper"] <= free["upper"]).all()


@pytest.mark.parametrize("run_length", [1, 2])
@pytest.mark.parametrize("seed", range(25))
def test_every_simplest_fit_obeys_the_bounds_and_intervals(seed, run_length):
    """Theorem 1."""
    y = pd.Series(np.random.default_rng(seed).integers(0, 2, 7) * 1.0)
    result, table = y.taut.runs(run_length=run_length), y.taut.run_table(run_length=run_length)
    fits = [fit for fit in run_fits(y.to_numpy(), run_length) if len(turns(fit)) <= len(table)]
    assert (np.min(fits, axis=0) >= result["lower"]).all()
    assert (np.max(fits, axis=0) <= result["upper"]).all()
    for fit in fits:
        moves = np.flatnonzero(np.diff(fit))
        signs = np.sign(np.diff(fit))[moves]
        at = np.flatnonzero(signs[1:] != signs[:-1])
        assert len(at) == len(table)
        assert (moves[at] + 1 >= table["start"].to_numpy()).all()
        assert (moves[at + 1] <= table["end"].to_numpy()).all()


@pytest.mark.parametrize("alpha", [0.5, 0.1])
@pytest.mark.parametrize("n", [9, 12, 14])
def test_run_length_from_the_exact_law(n, alpha):
    runs = [longest_run(signs) for signs in itertools.product([-1, 1], repeat=n)]
    expected = np.quantile(runs, 1 - alpha, method="inverted_cdf")
    y = pd.Series(np.sin(np.arange(n)))
    pd.testing.assert_frame_equal(y.taut.runs(alpha=alpha), y.taut.runs(run_length=int(expected)))


@pytest.mark.parametrize("n", [1000, 5000, 70_000])
def test_default_run_length(n):
    table = pd.Series(np.sin(np.linspace(0, 6, n))).taut.run_table()
    assert (table["run_length"] == np.ceil(np.log2(n) - 1.47)).all()


def test_sine_in_cauchy_noise():
    truth = 10 * np.sin(2 * np.pi * np.arange(1000) / 1000)[:, None]
    data = pd.DataFrame(truth + np.random.default_rng(0).standard_cauchy((1000, 100)))
    table = data.taut.run_table()
    two = table[table.groupby("variable")["kind"].transform("size") == 2]
    assert len(two) >= 2 * 80
    assert (
        pd.Series(np.where(two["kind"] == "max", 250, 750), two.index)
        .between(two["start"], two["end"])
        .mean()
        > 0.95
    )
    fits = data.taut.runs().xs("fit", axis=1, level=1)
    assert np.median(np.abs(fits - truth)) < 0.6


def test_tighten_is_the_shortest_length_that_adds_no_extreme():
    y = pd.Series(
        10 * np.sin(np.arange(1000) / 159) + np.random.default_rng(1).standard_cauchy(1000)
    )
    loose, tight = y.taut.run_table(), y.taut.run_table(tighten=True)
    assert len(tight) == len(loose)
    assert len(y.taut.run_table(run_length=tight["run_length"][0] - 1)) > len(loose)


def test_a_block_of_outliers():
    """Figure 7: nine outliers after one high value pass at run length 10, and show at 9."""
    y = pd.Series(np.random.default_rng(2).normal(size=1000))
    y[494], y[495], y[496:505], y[505] = -2, 2, 30, -2
    assert y.taut.run_table(run_length=10).empty
    assert y.taut.runs(run_length=10)["fit"].abs().max() < 1
    (peak,) = y.taut.run_table(run_length=9).query("kind == 'max'").itertuples()
    assert peak.start <= 500 <= peak.end


def test_ties_count_as_their_median():
    rng = np.random.default_rng(3)
    y = pd.Series(rng.normal(size=300), rng.integers(0, 80, 300)).rename_axis("x")
    expected = y.groupby(level=0).median().taut.runs(run_length=2).loc[y.index]
    pd.testing.assert_frame_equal(y.taut.runs(run_length=2), expected)


def test_positions_in_x_units():
    days = pd.date_range("2024-01-01", periods=300, tz="Asia/Tokyo")
    y = pd.Series(
        np.sin(np.arange(300) / 48) + 0.1 * np.random.default_rng(4).normal(size=300), days
    )
    table = y.taut.run_table(positions=["2024-03-10", days[230]])
    assert (np.abs(table["location"] - days[[69, 230]]).dt.days <= table["run_length"]).all()
    for positions in (["2024-01-02", days[230]], [days[75]], []):
        with pytest.raises(ValueError, match="positions do not suit"):
            y.taut.runs(positions=positions)
