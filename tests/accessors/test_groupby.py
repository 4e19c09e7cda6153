import numpy as np
import pandas as pd
import pytest
from cases import VERBS, stores

from taut_accessor import taut


def same(found, wanted):
    check = pd.testing.assert_series_equal if wanted.ndim == 1 else pd.testing.assert_frame_equal
    check(found, wanted)


@pytest.mark.parametrize("verb", VERBS)
def test_a_grouping_is_by(verb):
    df, options = stores(), VERBS[verb]
    wanted = getattr(df.taut, verb)("sales", x="day", by="store", **options)
    same(getattr(df.groupby("store").taut, verb)("sales", x="day", **options), wanted)
    same(getattr(df.groupby("store")["sales"].taut, verb)(x=df["day"], **options), wanted)


@pytest.mark.parametrize("options", [{}, {"sort": False}, {"as_index": False}])
@pytest.mark.parametrize("by", ["shop", ["shop", "half"], "kind"])
def test_keys_are_not_fitted(by, options):
    df = stores()
    kinds = pd.CategoricalDtype(["west", "unused", "north", "east"])
    df = df.assign(shop=df["store"].str.len(), half=df["day"] // 45, kind=df["store"].astype(kinds))
    grouped = df.groupby(by, observed=False, **options)
    same(grouped.taut.fit(x="day", penalty=1), df.taut.fit(x="day", by=by, penalty=1))
    same(grouped.taut.summary_table(x="day"), df.taut.summary_table(x="day", by=by))


def test_column_selection():
    df = stores().assign(cost=lambda df: -df["sales"], other=1.0)
    wanted = df.taut.fit(["cost", "sales"], x="day", by="store")
    same(df.groupby("store")[["cost", "sales"]].taut.fit(x="day"), wanted)
    same(df.groupby("store")[["cost", "day", "sales"]].taut.fit(x="day"), wanted)
    same(taut(df.groupby("store")[["cost", "sales"]]).fit(x="day"), wanted)


@pytest.mark.parametrize("dropna", [True, False])
@pytest.mark.parametrize("by", ["store", ["store", "half"]])
def test_missing_keys(by, dropna):
    df = stores().set_index("day").assign(half=lambda df: df.index // 45)
    df["store"] = df["store"].where(df["store"] != "east")
    grouped = df.groupby(by, dropna=dropna)["sales"]
    same(grouped.taut.fit(penalty=2), grouped.transform(lambda s: s.taut.fit(penalty=2)))
    assert grouped.taut.summary_table()["store"].isna().any() != dropna


@pytest.mark.parametrize("key", [None, "time"])
@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("alone", [False, True])
def test_time_bins(key, shuffled, alone):
    rng = np.random.default_rng(0)
    times = pd.date_range("2020", periods=400).delete(slice(100, 200))
    df = pd.DataFrame({"time": times, "y": rng.normal(size=300), "k": np.arange(300) % 2}, times)
    df = df.sample(frac=1, random_state=0) if shuffled else df
    by = pd.Grouper(key=key, freq="MS") if alone else [pd.Grouper(key=key, freq="MS"), "k"]
    wanted = df.taut.fit("y", by=by, penalty=1)
    found = df.groupby(by)["y"].taut.fit(penalty=1)
    pd.testing.assert_series_equal(found, wanted, check_freq=False)
    weights = rng.lognormal(size=300)
    wanted = df.taut.fit("y", by=by, penalty=1, weights=weights)
    np.testing.assert_array_equal(df.groupby(by).taut.fit("y", penalty=1, weights=weights), wanted)
    same(df.groupby(by)["y"].taut.summary_table(), df.taut.summary_table("y", by=by))


def test_a_sorting_grouper_keeps_the_rows_in_place():
    df = stores().set_index("day")
    grouped = df.groupby(pd.Grouper(key="store", sort=True))
    same(grouped.taut.fit("sales"), df.taut.fit("sales", by="store"))


def test_large_keys_stay_apart_beside_a_missing_one():
    df = pd.DataFrame({"a": [2**60, 2**60, 2**60 + 1, 2**60 + 1, 5], "b": [1, 1, 1, 1, None]})
    df["y"] = [1.0, 3, 10, 30, 0]
    assert df.groupby(["a", "b"]).taut.fit("y", penalty=99).dropna().tolist() == [2, 2, 20, 20]
    same(df.groupby(["a", "b"]).taut.summary_table("y"), df.taut.summary_table("y", by=["a", "b"]))


def test_names_that_clash_as_columns():
    df = stores().rename(columns={"store": "size"})
    for by in ("size", [df["day"] // 45, df["day"] % 2]):
        grouped = df.groupby(by, as_index=False)
        same(
            grouped.taut.summary_table("sales", x="day"),
            df.taut.summary_table("sales", x="day", by=by),
        )


def test_selected_text_is_skipped():
    df = stores().assign(name="text", other=1.0)
    found = df.groupby("store")[["name", "sales"]].taut.fit(x="day")
    same(found, df.taut.fit(["sales"], x="day", by="store"))


def test_levels():
    s = stores().set_index(["store", "day"])["sales"]
    for grouped in (s.groupby("store"), s.groupby(level=0)):
        same(grouped.taut.fit(), s.taut.fit())
        same(grouped.taut.extreme_table(), s.taut.extreme_table())


def test_no_rows():
    df = stores().iloc[:0]
    assert df.groupby("store")["sales"].taut.fit().empty
    assert df.groupby("store").taut.extreme_table("sales", x="day").empty


def test_refusals():
    grouped = stores().groupby("store")
    with pytest.raises(TypeError, match="'by'"):
        grouped.taut.fit("sales", by="day")
    with pytest.raises(KeyError, match=r"taut.fit\('sales', x='day'\)"):
        grouped["sales"].taut.fit(x="day")


@pytest.mark.parametrize(
    "other", [lambda df: df[:10], lambda df: df.sample(frac=1, random_state=0)]
)
def test_a_grouper_that_is_used_again(other):
    df = pd.DataFrame({"g": np.arange(100) % 2, "y": np.random.default_rng(0).normal(size=100)})
    df, key = df.rename_axis("x"), pd.Grouper(key="g", sort=True)
    first, second = df.groupby(key), other(df).groupby(key)
    same(first.taut.fit("y", penalty=1), df.taut.fit("y", by="g", penalty=1))
    wanted = other(df).taut.fit("y", by="g", penalty=1)
    same(second.taut.fit("y", penalty=1).sort_index(), wanted.sort_index())


def test_a_lost_order_matches_nothing_by_position():
    df = pd.DataFrame({"g": np.arange(12) % 2, "y": np.arange(12.0)}, list("qwertyuiopas"))
    key = pd.Grouper(key="g", sort=True)
    first = df.groupby(key)
    df[:6].groupby(key)
    df[:4].groupby(key)
    with pytest.raises(ValueError, match=r"weights.*new Grouper"):
        first.taut.fit("y", x="y", weights=np.arange(12))
