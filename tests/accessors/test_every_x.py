"""Every verb gives the same numbers on every type of x, however a span is spelt."""

import datetime

import numpy as np
import pandas as pd
import pint
import pyarrow as pa
import pytest
import xarray as xr
from cases import bump

from taut_accessor.methods.catalogue import VERBS

UNITS = pint.UnitRegistry(force_ndarray_like=True)
N = 140
K = np.arange(N)
Y = 9 * bump(K, 40, 5) + 4 * (K > 90) + np.resize([1.0, 2, 1, 0, 0, -2, -2], N)
Y = Y + np.random.default_rng(0).normal(0, 0.3, N)
DAYS = pd.date_range("2023-05-01", periods=N)

TIMES = {
    **{f"datetime[{unit}]": DAYS.as_unit(unit) for unit in ("s", "ns")},
    "zoned": DAYS.tz_localize("Asia/Tokyo"),
    "periods": DAYS.to_period("D"),
    "dates": pd.Index(DAYS.date),
    "objects": pd.Index(DAYS.to_pydatetime(), dtype=object),
    "text": DAYS.strftime("%Y-%m-%d"),
    "categories": pd.CategoricalIndex(DAYS),
    "durations": DAYS - DAYS[0],
    "cftime": xr.date_range("2023-05-01", periods=N, calendar="noleap", use_cftime=True),
    "arrow date32": pd.Index(DAYS.date, dtype=pd.ArrowDtype(pa.date32())),
    "arrow date64": pd.Index(DAYS.date, dtype=pd.ArrowDtype(pa.date64())),
    "arrow timestamp": DAYS.astype(pd.ArrowDtype(pa.timestamp("ns"))),
    "arrow zoned": DAYS.tz_localize("UTC").astype(pd.ArrowDtype(pa.timestamp("s", "UTC"))),
    "arrow duration": (DAYS - DAYS[0]).astype(pd.ArrowDtype(pa.duration("ms"))),
}
NUMBERS = {
    "floats": pd.Index(K + 1e6),
    "uint8": pd.Index(K, dtype="uint8"),
    "nullable": pd.Index(K, dtype="Int64"),
    "arrow": pd.Index(K, dtype="int32[pyarrow]"),
    "intervals": pd.interval_range(0, N),
}
WEEKS = [
    *("7D", "P7D", "P1W", "PT168H", "P6.5DT12H", "168h", "7 days", "7 days, 0:00:00", "5B"),
    pd.Timedelta(days=7),
    datetime.timedelta(weeks=1),
    np.timedelta64(1, "W"),
    pd.offsets.Day(7),
    pd.offsets.Week(),
    pd.DateOffset(days=7),
    UNITS.Quantity(1, "week"),
]
SPANS = [
    (name, option.name)
    for name, verb in VERBS.items()
    for option in verb.options
    if option.name in ("period", "resolution", "per", "max_width", "window", "max_gap", "over")
]
PLACES = ["location", "left", "right", "earliest", "latest", "start", "end", "width", "period"]
PLACES += ["min_at", "max_at"]


def numbers(x, verb, **options):
    if verb == "misfit":
        options["candidate"] = np.zeros(N)
    if verb == "band":
        options["shape"] = "auto"
    if verb == "peak_table" and "max_width" in options:
        options["baseline"] = "auto"
    found = pd.DataFrame(getattr(pd.Series(Y, x).taut, verb)(**options))
    if verb == "period_table":  # times and numbers have other usual periods, and so other odds
        del found["score"]
    return (
        found.drop(columns=PLACES, errors="ignore").select_dtypes(["number", "bool"]).astype(float)
    )


def same(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("verb", VERBS)
def test_every_type_of_x(verb):
    wanted = numbers(K, verb)
    for x in [*TIMES.values(), *NUMBERS.values()]:
        same(numbers(x, verb), wanted)


@pytest.mark.parametrize(("verb", "option"), SPANS)
def test_every_spelling_of_a_span(verb, option):
    wanted, times = numbers(K, verb, **{option: 7}), list(TIMES.values())
    shift = SPANS.index((verb, option))  # so that the verbs together try every pair
    for i, span in enumerate(WEEKS):
        same(numbers(times[(i + shift) % len(times)], verb, **{option: span}), wanted)
    for x in NUMBERS.values():
        same(numbers(x, verb, **{option: 7}), wanted)


@pytest.mark.parametrize("name", [name for name in TIMES if name.startswith("arrow")])
def test_places_keep_the_type_of_x(name):
    table = pd.Series(Y, TIMES[name]).taut.peak_table(period="7D")
    assert table["location"].dtype == TIMES[name].dtype
    assert TIMES[name][38] <= table["location"][0] <= TIMES[name][42]


@pytest.mark.parametrize("kind", [pa.timestamp("ns"), pa.duration("ns"), pa.time64("ns")], ids=str)
def test_arrow_keeps_nanoseconds(kind):
    s = pd.Series(Y, pd.Index(pd.arrays.ArrowExtensionArray(pa.array(10 * K).cast(kind))))
    assert s.taut.period_table()["period"].tolist() == [pd.Timedelta(70, "ns")]
    same(s.taut.slope(per="10ns"), pd.Series(Y).taut.slope())
    width = s.taut.peak_table(period="70ns")["width"][0]
    assert pd.Timedelta(90, "ns") < width < pd.Timedelta(140, "ns")


@pytest.mark.parametrize(
    ("calendar", "days"), [("360_day", 360), ("noleap", 365), ("julian", 365.25)]
)
def test_a_year_is_that_of_the_calendar(calendar, days):
    x = xr.date_range("2001", periods=50, calendar=calendar, use_cftime=True)
    same(pd.Series(np.arange(50.0), x).taut.slope(per="1Y"), days)


def test_a_pint_span_is_taken_in_the_units_of_x():
    metres = xr.DataArray(Y, {"x": ("x", 100.0 * K, {"units": "m"})})
    wanted = metres.taut.decompose(period=700)
    xr.testing.assert_allclose(metres.taut.decompose(period=UNITS.Quantity(0.7, "km")), wanted)
    with pytest.raises(ValueError, match=r"period.*units of x"):
        metres.taut.decompose(period=UNITS.Quantity(7, "s"))
    with pytest.raises(ValueError, match=r"resolution.*no units"):
        pd.Series(Y).taut.fit(resolution=UNITS.Quantity(7, "m"))
