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
