import datetime

import numpy as np
import pandas as pd
import pytest

DAYS = pd.Series(np.arange(9.0), pd.date_range("2024", periods=9))


@pytest.mark.parametrize(
    ("span", "days"),
    [
        ("7D", 7),
        ("W-SUN", 7),
        ("2W-MON", 14),
        ("P7D", 7),
        ("PT1M", 1 / 1440),
        ("15min", 1 / 96),
        ("5B", 7),
        ("1M", 30.4375),
        ("MS", 30.4375),
        ("BME", 30.4375),
        ("QS-FEB", 91.3125),
        ("Q-DEC", 91.3125),
        ("YE-DEC", 365.25),
        ("3YE", 1095.75),
        ("1.5Y", 547.875),
        (np.timedelta64(36, "h"), 1.5),
        (np.timedelta64(1, "Y"), 365.25),
        (np.timedelta64(5, "ns"), 5 / 864e11),
        (datetime.timedelta(hours=6), 0.25),
        (pd.offsets.Day(2), 2),
        (pd.offsets.Day(61), 61),
        (pd.DateOffset(days=365), 365),
        ("P0.5D", 0.5),
        ("PT1,5H", 1 / 16),
        ("1h 30min", 1 / 16),
        (pd.DateOffset(months=2), 60.875),
    ],
    ids=str,
)
def test_a_span_is_read_as_meant(span, days):
    np.testing.assert_allclose(DAYS.taut.slope(per=span), days, rtol=1e-12)


@pytest.mark.parametrize(
    "span",
    [
        "1,5h",
        "1 5h",
        "1.5.5h",
        "1h-30min",
        "7",
        "1.5",
        "1e3",
        "P1M",
        "P1Y2M",
        "",
        "soon",
        "0D",
        "-1D",
        np.timedelta64("NaT", "s"),
        [1],
    ],
    ids=repr,
)
@pytest.mark.parametrize("name", ["per", "resolution"])
def test_an_unclear_span_is_refused(name, span):
    with pytest.raises(ValueError, match=name):
        DAYS.taut.slope(**{name: span})


@pytest.mark.parametrize(
    ("span", "rule"),
    [
        ("720m", "12h"),
        ("PT12H", "12h"),
        ("1 day", "1D"),
        ("P2D", "2D"),
        ("24h", "24h"),
        ("2W", "2W"),
        ("1M", "ME"),
        ("QS", "QS"),
        ("0.5Y", "6MS"),
        (np.timedelta64(1, "M"), "MS"),
        (pd.DateOffset(months=1), "MS"),
        (pd.DateOffset(years=1), "12MS"),
        (pd.DateOffset(weeks=1), "7D"),
        (pd.DateOffset(hours=5), "5h"),
    ],
    ids=str,
)
def test_a_grid_reads_its_span_as_the_other_options_do(span, rule):
    s = pd.Series(np.arange(400.0), pd.date_range("2023-01-10", periods=400, tz="Europe/Berlin"))
    assert s.taut.isotonic(at=span).index.tolist() == s.resample(rule).size().index.tolist()


def blanked(times, max_gap, at="3h"):
    """Return the times after which a gap stays missing, which every container must agree on."""
    s = pd.Series(np.arange(len(times), dtype=float), times.rename("t"))
    found = s.taut.isotonic(at=at, max_gap=max_gap)
    np.testing.assert_array_equal(s.to_xarray().taut.isotonic(at=at, max_gap=max_gap), found)
    missing = found.index[found.isna() & (found.index > times[0])]
    return times[np.unique(times.searchsorted(missing) - 1)].strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize("span", ["1D", "24h", pd.Timedelta(days=1), pd.DateOffset(days=1)])
def test_a_longest_gap_of_days_follows_the_local_clock(span):
    days = pd.date_range("2023", periods=365, tz="Europe/Berlin")
    assert blanked(days, span) == []
    assert blanked(days.delete(40), span) == ["2023-02-09"]
    assert blanked(days.tz_localize(None).tz_localize("UTC").tz_convert(days.tz), span) == []


def test_a_longest_gap_of_hours_when_the_clock_is_put_back():
    shifts = pd.date_range("2023-10-27", periods=20, freq="6h").tz_localize("Europe/Berlin")
    assert blanked(shifts, "6h") == []
    hours = pd.date_range("2023-10-29", periods=9, freq="h", tz="Europe/Berlin")
    assert blanked(hours.delete(3), "1h", at="30min") == ["2023-10-29"]


def test_a_longest_gap_of_business_days_skips_weekends_and_holidays():
    days = pd.date_range("2024-01-01 16:00", periods=30, freq="B")
    assert blanked(days, "1B") == []
    assert blanked(days.delete([2, 10]), "1B") == ["2024-01-02", "2024-01-12"]
    assert blanked(days.delete([2, 10]), "2B") == []
    assert blanked(days.delete([1, 2, 3]), "3B") == ["2024-01-01"]
    assert blanked(days.delete([2, 10]), pd.offsets.CDay(holidays=["2024-01-15"])) == ["2024-01-02"]


@pytest.mark.parametrize("day", [1, 15, 28, 29, 30, 31])
def test_a_longest_gap_of_months_follows_the_calendar(day):
    months = [pd.Timestamp(2023, 1, day) + pd.DateOffset(months=i) for i in range(18)]
    times = pd.DatetimeIndex([months[0] - pd.Timedelta(days=1), *months])
    assert blanked(times, "1M", at="1D") == []
    assert blanked(times.delete(8), "1M", at="1D") == [f"2023-07-{day:02}"]
    assert blanked(times.delete(8), "2M", at="1D") == []
