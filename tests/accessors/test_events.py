"""The option `events`: what may name them, and what each verb does with their rows."""

import datetime

import dask.dataframe as dd
import holidays
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.tseries.holiday import USFederalHolidayCalendar

import taut_accessor.dask  # noqa: F401

DAYS = pd.date_range("2022", periods=420, name="day")
DATES = DAYS[[0, 45, 46, 130, 131, 132, 250, 333, 419]]
ALIGNED = {
    "smooth": {"interval": 0.9},
    "slope": {},
    "regimes": {"period": "7D"},
    "decompose": {"period": "7D"},
    "outliers": {},
    "clean": {},
    "track": {"period": "7D", "interval": 0.9},
}
every_verb = pytest.mark.parametrize(("verb", "options"), ALIGNED.items(), ids=list(ALIGNED))


def sales(seed=0):
    mean = (100 + 0.1 * np.arange(420)) * np.where(DAYS.day_of_week > 4, 0.6, 1)
    y = mean * np.random.default_rng(seed).lognormal(0, 0.03, 420)
    return pd.Series(np.where(DAYS.isin(DATES), 0.3 * y, y), DAYS, name="y")


def call(data, verb, *args, **options):
    return getattr(data.taut, verb)(*args, **options)


def event_rows(s, events, **options):
    """Return the places of the rows that are events: a fit in which they are left out is flat."""
    found = []
    for k in range(len(s)):
        y = s.copy()
        y.iloc[:] = 1.0 * (np.arange(len(s)) == k)
        if not y.taut.smooth(window=np.inf, events=events, **options).any():
            found.append(k)
    return found


# What the verbs do.


@pytest.mark.parametrize("verb", ["smooth", "slope", "regimes", "decompose", "track"])
def test_events_get_what_missing_rows_would(verb):
    s = sales()[1:-1]
    found = pd.DataFrame(call(s, verb, events=DATES, **ALIGNED[verb]))
    hidden = pd.DataFrame(call(s.mask(s.index.isin(DATES)), verb, fill=True, **ALIGNED[verb]))
    own = {"decompose": ["remainder"], "track": ["expected", "score", "lower", "upper"]}
    shared = hidden.columns.difference(own.get(verb, []))
    pd.testing.assert_frame_equal(found[shared], hidden[shared])
    pd.testing.assert_frame_equal(found[list(hidden)].drop(DATES[1:-1]), hidden.drop(DATES[1:-1]))


@pytest.mark.parametrize("verb", ["change_table", "period_table"])
def test_tables_leave_events_out(verb):
    s = sales().where(DAYS < "2022-08", sales() + 80)
    found = call(s.mask(DAYS.isin(DATES), 1e6), verb, events=DATES)
    pd.testing.assert_frame_equal(found, call(s.drop(DATES), verb))
    assert len(found)


def test_events_at_the_ends_get_a_value():
    s = sales()
    assert s.taut.smooth(events=DATES).iloc[[0, -1]].between(70, 150).all()
    assert s.taut.slope(events=DATES, period="7D").iloc[[0, -1]].between(0.03, 0.2).all()
    assert s.taut.decompose(events=DATES).notna().all(axis=None)


def test_events_are_no_outliers_and_no_neighbours():
    s = pd.Series(np.random.default_rng(0).normal(20, 1, 420), DAYS)
    s.iloc[200:207] = -50
    events = DAYS[[200, 201, 202, 204, 205, 206]]
    flags, clean = s.taut.outliers(events=events), s.taut.clean(events=events)
    assert list(s.index[flags]) == [DAYS[203]]
    assert abs(clean.iloc[203] - 20) < 3
    assert clean.drop(DAYS[203]).equals(s.drop(DAYS[203]))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("multiplies", [True, False])
def test_each_label_has_an_effect_that_adds_or_multiplies(multiplies, seed):
    rng, k = np.random.default_rng(seed), np.arange(420)
    labels = pd.Series(rng.choice(["shut", "sale"], 30), DAYS[rng.choice(k[20:], 30, False)])
    shares = labels.map({"shut": -0.6, "sale": 0.8}).reindex(DAYS, fill_value=0)
    level, week = 100 + 0.6 * k, np.where(DAYS.day_of_week > 4, -0.25, 0.1)
    base = level * (1 + week) if multiplies else level + 100 * week
    effect = shares * (base if multiplies else 100)
    s = base + effect + rng.normal(0, 3, 420)

    parts = s.taut.decompose(period="7D", events=labels)
    assert list(parts) == ["trend", "season", "event", "remainder"]
    np.testing.assert_allclose(parts.sum(axis=1), s)
    assert (parts["event"] - effect).abs().max() < 12
    assert (parts["event"][shares == 0] == 0).all()

    found = s.taut.track(period="7D", events=labels, interval=0.9)
    late = (shares != 0) & (k > 220)
    assert list(found)[4:] == ["season", "event", "lower", "upper"]
    assert (found["event"] - effect)[late].abs().mean() < 8
    assert (found["expected"] - s)[late].abs().mean() < 10
    assert s.between(found["lower"], found["upper"])[late].mean() > 0.7


@pytest.mark.parametrize("seed", range(4))
def test_a_holiday_that_is_like_a_sunday_takes_nothing_off_a_sunday(seed):
    rng = np.random.default_rng(seed)
    holiday = DAYS.isin(DAYS[25::15])
    s = pd.Series(np.where(holiday | (DAYS.day_of_week > 4), 30, 100) + rng.normal(0, 2, 420), DAYS)
    late = holiday & (DAYS[140] < DAYS)
    assert (s.taut.track(period="7D", events=DAYS[holiday])["expected"] - 30)[late].abs().max() < 5
    assert s.taut.decompose(period="7D", events=DAYS[holiday])["remainder"].abs().max() < 9


def test_a_new_label_gets_the_common_effect_and_a_first_event_none():
    s, later = sales()[1:400], DAYS[400:407]
    labels = pd.Series("holiday", DATES)
    labels[later[2]] = "new"
    found = s.taut.track(period="7D", events=labels, interval=0.9)
    assert found["event"][DATES[1]] == 0
    assert found["score"][DATES[6]] == pytest.approx(0, abs=3)
    told, untold = (s.taut.track(period="7D", events=e, at=later) for e in (labels, DATES))
    ratios = told["expected"] / untold["expected"]
    np.testing.assert_allclose(ratios, [1, 1, 0.3, 1, 1, 1, 1], atol=0.03)
    np.testing.assert_allclose(told[["level", "season", "event"]].sum(axis=1), told["expected"])


@pytest.mark.parametrize("seed", range(8))
def test_a_prefix_keeps_its_bits(seed):
    rng = np.random.default_rng(seed)
    x = pd.Timestamp("2024") + pd.to_timedelta(3 * (rng.geometric(0.5, 300).cumsum() // 2), "h")
    y = rng.standard_t(3, 300).cumsum() + 30 * (seed % 2) + 5 * (x.hour < 9)
    df = pd.DataFrame({"x": x, "y": y, "w": rng.lognormal(size=300)}).mask(
        rng.random((300, 3)) < [0, 0.05, 0]
    )
    days = x.normalize().unique()
    events = pd.Series(rng.choice(list("abc"), 12), days[rng.choice(len(days), 12, False)])
    options = {"x": "x", "events": events, "interval": 0.8, "fill": seed % 3 == 0}
    options |= {
        "period": [None, "1D", ["1D", "2D"], "1D"][seed % 4],
        "weights": "w" if seed > 3 else None,
    }
    whole = df.taut.track("y", **options)
    for end in x[40::20]:
        part, wanted = df[df["x"] <= end], whole[df["x"] <= end]
        assert part.taut.track("y", **options).equals(wanted)
        batch = pd.concat([df.assign(g=0, y=-y), part.assign(g=1)], ignore_index=True)
        np.testing.assert_array_equal(batch.taut.track("y", by="g", **options)[300:], wanted)


@every_verb
def test_every_container_gives_the_same(verb, options):
    wide = pd.DataFrame({"a": sales(1), "b": sales(2).mask(DAYS.day == 15)})
    options = options | {"events": pd.Series(list("ababababa"), DATES)}
    wanted = pd.DataFrame(call(wide["b"], verb, **options)).to_numpy(float)
    long = wide.melt(ignore_index=False).reset_index()
    mixed, chosen = long.sample(frac=1, random_state=0), {"x": "day", "by": "variable"}
    grid = xr.DataArray(wide, dims=["day", "shop"])
    lazy = dd.from_pandas(long, npartitions=2)
    for found in (
        call(mixed, verb, "value", **chosen, **options).sort_index()[420:],
        call(lazy, verb, "value", **chosen, **options).compute().sort_index()[420:],
        call(grid, verb, "day", **options).sel(shop="b", drop=True).to_pandas(),
        call(grid.chunk(shop=1), verb, "day", **options).sel(shop="b", drop=True).to_pandas(),
    ):
        np.testing.assert_array_equal(pd.DataFrame(found).to_numpy(float), wanted)


@every_verb
def test_no_events_and_no_rows(verb, options):
    plain = pd.DataFrame(call(sales(), verb, **options))
    for events in [], ["1999-01-01"]:
        found = pd.DataFrame(call(sales(), verb, events=events, **options))
        pd.testing.assert_frame_equal(found[list(plain)], plain)
        assert list(pd.DataFrame(call(sales()[:0], verb, events=events, **options))) == list(found)


@every_verb
def test_events_that_cover_a_series_warn(verb, options):
    with pytest.warns(UserWarning, match="cover every row"):
        assert len(call(sales()[45:47], verb, events=DATES, **options)) == 2


# What may name them.


@pytest.mark.parametrize(
    "events",
    [
        ["2022-01-03", "2022-01-06"],
        {datetime.date(2022, 1, 3), datetime.date(2022, 1, 6)},
        DAYS[[5, 2, 2]],
        DAYS[[2, 5]].to_numpy(),
        DAYS[[2, 5]].to_period("D"),
        DAYS[[2, 5]].tz_localize("Asia/Tokyo"),
        pd.Series(DAYS[[2, 5]]),
        pd.Series(["2022-01-03", None, "2022-01-06"]),
        pd.Series(DAYS.day_of_year.isin([3, 6]), DAYS),
        pd.Series(["a", np.nan, "", "b"], DAYS[2:6]),
        pd.Series(["a", None, None, "b"], DAYS[2:6], "category"),
        xr.DataArray(["a", "b"], {"day": DAYS[[2, 5]]}),
        {"2022-01-03": "a", pd.Timestamp("2022-01-06"): ("b", 1)},
    ],
)
def test_ways_to_name_dates(events):
    assert event_rows(sales()[:9], events) == [2, 5]


def test_calendars():
    s, calendar = sales()["2022-12-20":"2023-01-04"], holidays.Germany()
    assert event_rows(s, calendar) == [5, 6, 12]
    assert not calendar.years
    assert event_rows(s, USFederalHolidayCalendar()) == [6, 13]
    later = pd.date_range("2024-12-24", periods=2)
    shut = sales().where([day not in holidays.Germany() for day in DAYS], 0.0)
    assert shut.taut.track(events=calendar, at=later)["event"].lt(0).tolist() == [False, True]


@pytest.mark.parametrize(
    "x",
    [
        pd.date_range("2022-03-26 12:00", periods=8, freq="8h"),
        pd.date_range("2022-03-26 12:00", periods=8, freq="8h", tz="Pacific/Auckland"),
        pd.date_range("2022-03-26 12:00", periods=8, freq="8h", tz="Europe/Paris"),
        pd.date_range("2022-03-26 12:00", periods=8, freq="8h").strftime("%FT%T-08:00"),
        pd.period_range("2022-03-26 12:00", periods=8, freq="8h"),
        xr.date_range("2022-03-26 12:00", periods=8, freq="8h", calendar="360_day"),
    ],
)
def test_a_date_covers_its_local_day(x):
    assert event_rows(pd.Series(0.0, x), ["2022-03-27"]) == [2, 3, 4]


def test_other_x_are_matched_exactly():
    hours = pd.date_range("2022", periods=8, freq="12h")
    assert event_rows(pd.Series(0.0, hours), hours[[2, 3, 5]]) == [2, 3, 5]
    assert event_rows(pd.Series(np.zeros(8)), [2, 5.0, 77]) == [2, 5]
    assert event_rows(pd.Series(0.0, np.arange(8) / 4), {0.5: "a"}) == [2]
    assert event_rows(
        pd.Series(0.0, pd.period_range("2022", periods=8, freq="M")), ["2022-04-17"]
    ) == [3]


@pytest.mark.parametrize(
    ("events", "error", "message"),
    [
        ("2022-01-03", TypeError, "must list values of x"),
        (pd.DataFrame({"day": DATES}), TypeError, "set_index"),
        (["Christmas"], TypeError, "events"),
        (["2022-02-30"], ValueError, "events"),
        ([3, 4], TypeError, "x holds times, so events must too"),
    ],
)
def test_bad_events_are_refused(events, error, message):
    with pytest.raises(error, match=message):
        sales().taut.smooth(events=events)


def test_a_series_of_labels_needs_times_for_its_index():
    with pytest.raises(TypeError, match="its index must hold times"):
        sales().taut.smooth(events=pd.Series(DAYS.isin(DATES)))


def test_dates_between_weekly_rows_warn():
    weeks = sales().resample("W").sum()
    with pytest.warns(UserWarning, match="to_period"):
        weeks.taut.smooth(events=DATES)
    assert weeks.taut.smooth(events=weeks.index[[3, 9]]).notna().all()
