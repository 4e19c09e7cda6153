"""Data straight from `read_csv` get the right answer, or an error that names the cause."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import taut_accessor.dask  # noqa: F401

N = 60
DAYS = pd.date_range("2023-12-10", periods=N)
SALES = pd.DataFrame({"date": DAYS, "sales": 100.5 + np.arange(N)})
CALLS = {
    "frame": lambda df, **options: df.taut.slope(**options)["sales"],
    "groupby": lambda df, **options: df.assign(k=1).groupby("k").taut.slope(**options)["sales"],
    "places": lambda df, **options: df.taut.slope(at=df[options["x"]] if options else 1, **options)[
        "sales"
    ],
    "dataset": lambda df, **options: df.to_xarray().taut.slope(**options)["sales"],
    "dask": lambda df, **options: lazy(df).taut.slope(**options).compute()["sales"],
}
everywhere = pytest.mark.parametrize("slope", CALLS.values(), ids=CALLS)


def lazy(df):
    return dd.from_pandas(df, npartitions=3, sort=False)


def reloaded(df, **options):
    return pd.read_csv(io.StringIO(df.to_csv(index=False)), **options)


@everywhere
@pytest.mark.parametrize(
    "spoil",
    [
        lambda df: df[::-1],
        lambda df: reloaded(df[::-1]).sort_values("date"),
        lambda df: pd.concat([reloaded(df[:30]), reloaded(df[30:])]),
        lambda df: pd.concat([reloaded(df[:30]), reloaded(df[30:])]).sort_index(),
        lambda df: df.sample(frac=1, random_state=0).set_axis(pd.Index(N - 1 - df.index, "uint8")),
    ],
)
def test_a_counter_that_does_not_rise_is_refused(slope, spoil):
    df = spoil(SALES)
    with pytest.raises(ValueError, match=r"row counter.*at label \d+\. .*x="):
        slope(df)
    np.testing.assert_allclose(slope(df, x="date"), 1)


def test_a_counter_is_checked_in_a_series_a_level_and_a_plot():
    s = SALES["sales"][::-1]
    for call in (s.taut.track, s.taut.plot, pd.concat({"a": s}).taut.fit, xr.DataArray(s).taut.fit):
        with pytest.raises(ValueError, match="row counter"):
            call()
    np.testing.assert_allclose(s.rename_axis("t").taut.slope(), 1)
    np.testing.assert_allclose(s.taut.slope(x=s.index), 1)


@everywhere
@pytest.mark.parametrize(
    "dates",
    [
        DAYS,
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.astype(str),
        DAYS.astype(str).where(DAYS.day != 20),
        pd.Categorical(DAYS.astype(str)),
        DAYS.date,
        DAYS.to_period("D"),
        DAYS.strftime("%Y%m%d").astype(int),
    ],
    ids=lambda dates: str(dates.dtype),
)
def test_a_counter_against_the_dates_is_refused(slope, dates):
    df = SALES.assign(date=dates, exported=DAYS[0])
    np.testing.assert_allclose(slope(df), 1)
    with pytest.raises(
        ValueError, match=r"against the dates of 'date'.*at label 1\. Pass x='date'"
    ):
        slope(df[::-1].reset_index(drop=True))


@pytest.mark.parametrize("chunks", [None, {"site": 1}])
def test_positions_against_the_dates_are_refused(chunks):
    array = xr.DataArray([SALES["sales"]] * 2, {"date": ("row", DAYS)}, ["site", "row"])
    array = array.chunk(chunks) if chunks else array
    np.testing.assert_allclose(array.taut.slope("row"), 1)
    with pytest.raises(ValueError, match="x='date'"):
        array[:, ::-1].taut.slope("row").compute()
    np.testing.assert_allclose(array[:, ::-1].taut.slope("row", x="date"), 1)


@everywhere
@pytest.mark.parametrize(
    "df",
    [
        SALES[SALES.index % 7 < 5],
        SALES.assign(date=pd.date_range("2020", periods=N, freq="MS")),
        SALES.assign(date=DAYS[::3].repeat(3)),
        SALES.assign(born=DAYS[::-1]),
        SALES.assign(note="31.01.2024", tags=[[1]] * N, wait=(DAYS - DAYS[0])[::-1]),
    ],
    ids=["filtered", "monthly", "tied dates", "two dates", "no dates"],
)
def test_a_counter_that_nothing_contradicts_is_x(slope, df):
    np.testing.assert_allclose(slope(df), 1)


@pytest.mark.parametrize(("order", "wanted"), [("date", 0.5), ("store", 1)])
def test_a_counter_needs_to_rise_only_within_each_group(order, wanted):
    long = pd.concat([SALES.assign(store=k) for k in "ab"])
    long = long.sort_values(order, kind="stable", ignore_index=True)
    for data in (long, lazy(long)):
        np.testing.assert_allclose(data.taut.slope("sales", by="store"), wanted)
    np.testing.assert_allclose(long.to_xarray().groupby("store").taut.slope()["sales"], wanted)


@everywhere
@pytest.mark.parametrize("form", ["%Y%m%d", "%Y%m", "%Y%m%d%H", "%Y%m%d%H%M%S"])
def test_integers_that_spell_dates_are_refused(slope, form):
    df = reloaded(SALES.assign(date=DAYS.strftime(form)))
    for spoilt in (df, df.assign(date=df["date"].mask(df.index == 0))):
        with pytest.raises(ValueError, match=rf"to_datetime\(\.\.\., format='{form}'.*to_numeric"):
            slope(spoilt, x="date")
    as_numbers = df.assign(date=df["date"].astype(float), sales=2.0 * df["date"])
    np.testing.assert_allclose(slope(as_numbers, x="date", window=np.inf), 2)


@pytest.mark.parametrize("first", [1990, 200001, 20240101, 1_801_011_200])
def test_other_integers_are_numbers(first):
    np.testing.assert_allclose(SALES.taut.slope("sales", x=first + np.arange(N)), 1)


@everywhere
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([str(1000 + 2 * i) for i in range(N)], "bare digits.*'1000' at label 0"),
        (DAYS.strftime("%Y%m%d"), "bare digits.*'20231210' at label 0.*%Y%m%d"),
        (DAYS.strftime("%d/%m/%Y"), "'10/12/2023' at label 0.*format=.*dayfirst="),
        ([f"{i},5" for i in range(N)], "'0,5' at label 0.*decimal="),
        ([*DAYS[1:].astype(str), "Total"], "'Total' at label 59.*na_values="),
        ([*DAYS[1:].astype(str), "2024-02-30"], "'2024-02-30' at label 59"),
        ([*map(str, range(N - 1)), "Total"], "'Total' at label 59"),
        ([*range(N - 1), "Total"], "'Total' at label 59"),
    ],
    ids=lambda value: str(value[-1]),
)
def test_text_as_x_is_quoted(slope, cells, message):
    with pytest.raises(ValueError, match=message) as caught:
        slope(SALES.assign(date=cells), x="date")
    assert "pd.to_datetime, pd.to_numeric" in str(caught.value)


@everywhere
@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: y.astype(str).mask(y.index % 7 == 5, "offline"), "'offline' at label 5.*na_v"),
        (lambda y: y.astype(object).mask(y.index == 3, "-"), "'-' at label 3"),
        (lambda y: y.astype(str).str.replace(".", ","), "'100,5' at label 0.*decimal="),
        (lambda y: (10 * y).map("{:,.0f}".format), "'1,005' at label 0.*thousands="),
        (lambda y: y.astype(str), "'100.5' at label 0.*pd.to_numeric"),
    ],
)
def test_text_among_numbers_is_quoted(slope, alone, spoil, message):
    df = SALES.assign(sales=spoil(SALES["sales"]), note="fine", **({} if alone else {"z": 1.0}))
    with pytest.raises(TypeError, match=f"'sales'.*{message}") as caught:
        slope(df, x="date")
    assert "coerce" not in str(caught.value)


@pytest.mark.parametrize("choice", [{}, {"y": "cost"}, {"y": "sales", "weights": "cost"}], ids=str)
def test_the_bad_cell_is_found_in_any_partition_and_group(choice):
    df = SALES.assign(
        k=SALES.index % 4, cost=SALES["sales"].astype(str).mask(SALES.index == 50, "?")
    )
    for data in (df, lazy(df)):
        with pytest.raises(TypeError, match=r"'cost'.*'\?' at label 50"):
            data.taut.summary_table(x="date", by="k", **choice)


def test_objects_that_are_all_numbers_are_fitted():
    df = SALES.astype({"sales": object})
    for name in ("frame", "groupby", "dataset"):
        np.testing.assert_allclose(CALLS[name](df, x="date"), 1)


@everywhere
def test_negative_labels_count_no_rows(slope):
    np.testing.assert_allclose(slope(SALES.set_axis(-SALES.index.to_numpy())), -1)
