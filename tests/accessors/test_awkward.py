"""The table "Awkward input"."""

import datetime
import decimal

import cftime
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from cases import ALIGNED, VERBS, hill, stores
from pandas.testing import assert_frame_equal, assert_series_equal

from taut_accessor import signals

MODES = [
    *ALIGNED.items(),
    ("fit", {"noise": "white"}),
    ("fit", {"penalty": 1.0}),
    ("fit", {"penalty": "root_n"}),
    ("fit", {"max_extremes": 1}),
    ("fit", {"quantile": 0.5}),
    ("fit", {"loss": "huber"}),
    ("isotonic", {"quantile": 0.5}),
]
N = 120
STEPS = np.arange(N)
DAYS = pd.date_range("2021-03-01", periods=N)


@pytest.mark.parametrize(("verb", "options"), MODES)
@pytest.mark.parametrize("weighted", [False, True])
def test_rows_in_any_order(verb, options, weighted):
    df = stores().assign(
        day=lambda d: d.day // 3, sales=lambda d: d.sales.round(1), w=lambda d: 1 + d.index % 7 / 10
    )
    if weighted and verb not in ("runs", "band"):
        options = {**options, "weights": "w"}
    before = df.copy()
    results = [
        pd.DataFrame(getattr(d.taut, verb)("sales", x="day", by="store", **options))
        for d in (df, df.sort_values("sales"))
    ]
    assert results[0].index.equals(df.index)
    assert_frame_equal(results[0], results[1].loc[df.index], check_exact=True)
    assert verb in ("outliers", "clean") or (  # those judge each row
        results[0]
        .drop(columns=["residual", "remainder"], errors="ignore")
        .groupby([df.store, df.day])
        .nunique()
        .max(axis=None)
        == 1
    )
    assert_frame_equal(df, before)


def test_duplicate_labels_are_pooled():
    assert pd.Series([1, 5, 3], [7, 8, 7]).rename_axis("x").taut.fit(penalty=0).tolist() == [
        2,
        5,
        2,
    ]


X = {
    "float": STEPS / 7,
    "float16": STEPS.astype("float16"),
    "nullable": pd.array(STEPS, "Int32"),
    "arrow": pd.array(STEPS, "int64[pyarrow]"),
    "large": STEPS + 2**62,
    "unsigned": STEPS.astype("uint64") + np.uint64(2**63 + 5),
    "huge": np.array([10**30 + i for i in range(N)], object),
    "decimal": [decimal.Decimal(i) / 10 for i in range(N)],
    "big-endian": STEPS.astype(">i4"),
    "seconds": DAYS.as_unit("s"),
    "nanoseconds": pd.to_datetime(1_700_000_000 * 10**9 + STEPS),
    "zone": pd.date_range("2021-10-29", periods=N, freq="h", tz="Europe/Berlin"),
    "arrow times": pd.array(DAYS.tz_localize("UTC"), pd.ArrowDtype(pa.timestamp("us", "UTC"))),
    "arrow dates": pd.array(DAYS.date, pd.ArrowDtype(pa.date32())),
    "timedelta": pd.to_timedelta(STEPS - 9, "min"),
    "period": pd.period_range("1969-06", periods=N, freq="M"),
    "dates": DAYS.date,
    "old dates": [datetime.date(1 + 4 * i, 1, 1) for i in range(N)],
    "clock": [datetime.time(i // 60, i % 60) for i in range(N)],
    "cftime": np.array([cftime.Datetime360Day(1 + 5 * i, 2, 30) for i in range(N)]),
    "ordered": pd.Categorical.from_codes(STEPS, [f"level {i}" for i in range(N)], ordered=True),
    "intervals": pd.interval_range(0, N),
    "iso": DAYS.strftime("%Y-%m-%d"),
    "iso months": pd.period_range("2000", periods=N, freq="M").astype(str),
    "iso weeks": [
        f"{d.isocalendar().year}-W{d.isocalendar().week:02}"
        for d in pd.date_range("2020", periods=N, freq="W")
    ],
    "iso zones": [
        t.isoformat() for t in pd.date_range("2021-10-29", periods=N, freq="h", tz="Europe/Berlin")
    ],
}


@pytest.mark.parametrize("name", X)
def test_kinds_of_x(name):
    x = X[name]
    x = x if name in ("float16", "big-endian") else pd.Series(x)
    order = np.random.default_rng(0).permutation(N)
    y, x = hill()[order], x[order]
    assert_series_equal(y.taut.fit(x=x), hill().taut.fit()[order])
    location = y.taut.extreme_table(x=x)["location"]
    assert location.tolist() == [X[name][hill().taut.extreme_table()["location"].item()]]
    if isinstance(x, pd.Series):
        assert location.dtype == x.dtype
        if name not in ("large", "unsigned"):  # a missing value would make floats of these
            found = y.taut.fit(x=x.mask(y.index == 5))
            assert_series_equal(found, hill().drop(5).taut.fit().reindex(y.index))
    assert_frame_equal(
        y.taut.band(x=x, shape="increasing", critical_value=9),
        y.taut.band(x=order, shape="increasing", critical_value=9),
    )
    if name != "ordered":
        assert_frame_equal(
            y.taut.band(x=x, shape="concave"), y.taut.band(x=order, shape="concave"), atol=0.2
        )
    places = y.taut.run_table(x=x, alpha=0.01)["location"]
    assert len(y.taut.run_table(x=x, alpha=0.01, positions=places.tolist())) == 1


def test_cftime_coordinate():
    array = xr.DataArray(hill().to_numpy()[::-1], {"time": X["cftime"][::-1]})
    np.testing.assert_array_equal(array.taut.fit(), hill().taut.fit()[::-1])
    assert isinstance(array.taut.extreme_table()["location"][0], cftime.Datetime360Day)


@pytest.mark.parametrize(
    "x",
    [
        ["1/2/2020", "1/10/2020"],
        ["10", "9"],
        ["a", "b"],
        ["2020-13-01", "2020-01-01"],
        pd.Categorical(["b", "a"]),
    ],
)
def test_other_text_as_x(x):
    with pytest.raises(ValueError, match=r"pd\.to_datetime, pd\.to_numeric"):
        pd.Series([1.0, 2.0], x).taut.fit()


def read_only(y):
    return np.frombuffer(y.tobytes())


@pytest.mark.parametrize(
    "convert",
    [
        lambda y: y.astype("int16"),
        lambda y: y.astype("uint8"),
        lambda y: y.astype("float16"),
        lambda y: y.astype(">f8"),
        lambda y: y.astype(object),
        lambda y: np.repeat(y, 2)[::2],
        read_only,
        lambda y: pd.array(y, "Int64"),
        lambda y: pd.array(y, "Float64"),
        lambda y: pd.array(y, "double[pyarrow]"),
        lambda y: pd.arrays.SparseArray(y),
        lambda y: np.array([decimal.Decimal(v) for v in y]),
    ],
)
def test_kinds_of_y(convert):
    y = (10 * hill() + 20).round().to_numpy()
    expected = pd.Series(y).taut.fit()
    assert_series_equal(pd.Series(convert(y), copy=False).taut.fit(), expected)
    assert_series_equal(
        pd.DataFrame({"y": convert(y)}, copy=False).taut.fit(["y"])["y"],
        expected,
        check_names=False,
    )
    if isinstance(convert(y), np.ndarray):
        np.testing.assert_array_equal(xr.DataArray(convert(y)).taut.fit(), expected)


def test_bool_nullable_and_single_y():
    assert pd.Series([True, None, False], dtype="boolean").taut.fit(penalty=0).fillna(
        -1
    ).tolist() == [1, -1, 0]
    assert pd.Series([1, None, pd.NA, 2.5], dtype=object).taut.fit(penalty=0).isna().tolist() == [
        False,
        True,
        True,
        False,
    ]
    y = (hill(5000) + 1000).astype("float32")
    assert_series_equal(
        y.taut.fit(), y.astype(float).taut.fit().astype("float32"), check_exact=True
    )
    assert y.astype("Float32").taut.fit().dtype == np.float32


@pytest.mark.parametrize(
    "y",
    [["1", "2"], np.array(["1", 2], object), [1j, 2], DAYS[:2], DAYS[:2] - DAYS[0], DAYS[:2].date],
)
def test_y_that_is_no_number(y):
    with pytest.raises(TypeError, match="column 'price'"):
        pd.DataFrame({"price": y}).taut.fit("price")


@pytest.mark.parametrize(("verb", "options"), MODES)
def test_missing_rows_are_left_out(verb, options):
    df = stores().assign(day=lambda d: d.day * 1.0)
    holes = df.copy()
    for column, rows in (
        ("sales", df.index[:9]),
        ("day", df.index[9:15]),
        ("store", df.index[15:20]),
    ):
        holes.loc[rows, column] = None
    found, expected = (
        pd.DataFrame(getattr(d.taut, verb)("sales", x="day", by="store", **options))
        for d in (holes, df[20:])
    )
    assert_frame_equal(found[20:], expected)
    assert found[:20].select_dtypes("float").isna().all(axis=None)
    assert (found[:20].select_dtypes("integer") <= 0).all(axis=None)


@pytest.mark.parametrize("verb", ["fit", "isotonic", "details", "iterative_isotonic"])
def test_fill_predicts(verb):
    known = hill().set_axis(STEPS * 2.0)
    s = known.reindex([-5, *known.index, 7.0, 101.0, 1e9])
    found = pd.DataFrame(getattr(s.taut, verb)(fill=True)).iloc[:, 0]
    fit = pd.DataFrame(getattr(known.taut, verb)()).iloc[:, 0]
    assert found[[-5, 7, 101, 1e9]].tolist() == fit[[0, 6, 100, 238]].tolist()


def test_a_missing_row_does_not_hide_a_cheap_gap():
    s = pd.Series([0, np.nan, 4.0])
    assert s.taut.fit(penalty=[9, 1, np.nan]).dropna().tolist() == [1, 3]


@pytest.mark.parametrize(
    ("column", "value", "options", "message"),
    [
        ("sales", np.inf, {}, "y is infinite"),
        ("sales", 1e300, {}, "too large"),
        ("w", -1, {"weights": "w"}, "weights.*negative"),
        ("w", np.nan, {"weights": "w"}, "weights.*missing"),
        ("w", np.inf, {"weights": "w"}, "weights.*infinite"),
        ("sales", -1, {"loss": "poisson"}, "negative"),
        ("sales", 1.5, {"loss": "binary"}, r"outside \[0, 1\]"),
    ],
)
def test_bad_values_are_located(column, value, options, message):
    df = stores().assign(sales=0.5, w=1.0).rename(index=lambda i: f"row{i}")
    rows = df.index[df.store == "west"][:2]
    df.loc[rows, column] = value
    with pytest.raises(
        ValueError, match=f"{message}.*column 'sales', group store='west', at label '{rows[0]}'"
    ):
        df.taut.fit("sales", x="day", by="store", **options)


def test_bad_values_are_located_in_xarray():
    array = xr.DataArray([[0, 1], [2, np.inf]], {"site": ["a", "b"], "t": [5, 6]}, name="v")
    with pytest.raises(ValueError, match="variable 'v', site='b', at label 6"):
        array.taut.fit("t")


@pytest.mark.parametrize("options", [{}, {"quantile": 0.5}, {"loss": "huber"}, {"penalty": 2}])
def test_zero_weight_has_no_influence(options):
    y, weights = hill(), pd.Series(1.0 * (STEPS % 10 != 0))
    found = y.mask(weights == 0, 1e6).taut.details(weights=weights, **options)
    expected = y[weights > 0].taut.details(**options)
    np.testing.assert_allclose(found["fit"], expected["fit"].reindex(y.index).ffill().bfill())
    assert found["extreme"].abs().sum() == expected["extreme"].abs().sum()


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
def test_weights_are_inverse_variances(size):
    rng = np.random.default_rng(0)
    scale = np.where(rng.random(2048) < 0.2, 4, 0.3)
    y = signals.blocks() + scale * rng.normal(size=2048)
    summary = y.taut.summary_table(weights=size / scale**2).iloc[0]
    assert summary["n_extremes"] == 9
    assert summary["sigma"] == pytest.approx(np.sqrt(size), rel=0.1)


@pytest.mark.parametrize("verb", VERBS)
def test_empty_input(verb):
    for data, first in [
        (hill()[:0], ()),
        (pd.Series([], dtype=object), ()),
        (stores()[:0][["sales"]], ()),
        (xr.DataArray(np.empty((0, 3)), dims=("t", "k")), ("t",)),
        (xr.DataArray(np.empty((3, 0)), dims=("t", "k")), ("t",)),
    ]:
        result = getattr(data.taut, verb)(*first, **VERBS[verb])
        if verb in ALIGNED:
            assert dict(result.sizes) == dict(data.sizes) if first else len(result) == 0
        else:
            assert result.empty or (result["size"] == 0).all()


@pytest.mark.parametrize(
    ("verb", "options"), [*MODES, ("fit", {"loss": "poisson"}), ("fit", {"loss": "binary"})]
)
def test_degenerate_groups(verb, options):
    groups = {
        "missing": [np.nan] * 5, "constant": [0.3] * 30, "zero": [0.0] * 30, "ones": [1.0] * 30,
        "one": [0.5], "two": [0.2, 0.7], "three": [0.2, 0.9, 0.1], "usual": (hill() + 2) / 12,
    }  # fmt: skip
    s = pd.concat({name: pd.Series(values) for name, values in groups.items()})
    result = pd.DataFrame(getattr(s.taut, verb)(**options))
    np.testing.assert_array_equal(
        result.loc["usual"], pd.DataFrame(getattr(groups["usual"].taut, verb)(**options))
    )
    if verb not in ("extremes", "band", "slope", "outliers"):
        fit = result.get("fit", result.iloc[:, 0])
        assert fit.isna().equals(s.isna())
        assert_series_equal(
            fit[["constant", "zero", "ones", "one"]],
            s[["constant", "zero", "ones", "one"]],
            check_names=False,
            check_exact=True,
        )
        assert fit[["two", "three"]].between(0.09, 0.91).all()
    assert s.taut.summary_table().set_index("level_0")["size"].to_dict() == {
        k: pd.Series(v).count() for k, v in groups.items()
    }


@pytest.mark.parametrize(
    ("verb", "options"), [mode for mode in MODES if mode[1] != {"penalty": 1.0}]
)
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-150), (0, 1e150)])
def test_shift_and_scale(verb, options, shift, scale):
    y = (
        hill(400)
        if verb == "band"
        else signals.blocks(400) + 0.4 * np.random.default_rng(0).normal(size=400)
    )
    results = (pd.DataFrame(getattr(s.taut, verb)(**options)) for s in (y, y * scale + shift))
    plain, moved = (result.get("fit", result.iloc[:, 0]) for result in results)
    if verb == "slope":  # x runs from 0 to 1
        plain, moved, shift = plain / 400, moved / 400, 0
    np.testing.assert_allclose(
        moved if verb in ("extremes", "outliers") else (moved - shift) / scale, plain, atol=2e-5
    )


def flat_data():
    rng, wave = np.random.default_rng(0), np.sin(np.arange(1500) / 239)
    noise = rng.normal(size=1500)
    return {
        "rounded": np.round(2 * wave + 0.3 * noise),
        "stuck": np.where(np.arange(1500) < 900, 0, wave + noise),
        "partly stuck": np.where(np.arange(1500) < 600, 0, wave + noise),
        "held": np.repeat((wave + noise)[::3], 3),
        "mostly zero": 1.0 * (rng.random(1500) < 0.08),
        "sparse sizes": (rng.random(1500) < 0.1) * rng.exponential(size=1500),
    }


@pytest.mark.filterwarnings("ignore:The fit is flat")
@pytest.mark.parametrize("name", flat_data())
def test_a_zero_median_difference_still_gives_a_smooth(name):
    y = pd.Series(flat_data()[name])
    turns = len(y.taut.extreme_table(penalty=0))
    assert len(y.taut.extreme_table()) <= 4
    if name != "partly stuck":  # there the papers' median is too small, but not zero
        assert len(y.taut.extreme_table(noise="white")) < turns / 3


@pytest.mark.parametrize("noise", ["auto", "white"])
@pytest.mark.parametrize(
    "y",
    [
        signals.blocks(),
        signals.blocks(200) + 1e9,
        np.repeat([0.1, 0.7, 0.3], 4),
        np.tile(np.repeat([0, 0.1], 5), 40),
        np.repeat(np.arange(50) * 0.1, 3),
    ],
)
def test_steps_without_noise_come_back_exactly(y, noise):
    np.testing.assert_array_equal(pd.Series(y).taut.fit(noise=noise), y)


@pytest.mark.parametrize(
    ("verb", "options", "n", "remedy"),
    [
        ("fit", {"intervals": "all"}, 20_001, "intervals='dyadic'"),
        ("iterative_isotonic", {}, 100_001, "iterations="),
        ("band", {"shape": "convex", "method": "exact"}, 3_001, "method='outer'"),
        ("band", {"shape": "concave"}, 30_001, "quantile=0.5"),
        ("band", {"shape": "increasing"}, 50_001, "quantile=0.5"),
    ],
)
def test_superlinear_work_is_refused(verb, options, n, remedy):
    with pytest.raises(ValueError, match=f"limited to {n - 1:,}.*{remedy}"):
        getattr(hill(n).taut, verb)(**options)


@pytest.mark.parametrize(
    "x",
    [lambda k: k, lambda k: k.astype("i1"), lambda k: (k + 100).astype("u8") + 2**63,
     lambda k: k * 2**55, lambda k: k**9,
     lambda k: pd.to_datetime(k, unit="D").as_unit("ns"), lambda k: k / 3],
)  # fmt: skip
@pytest.mark.parametrize(
    "key", [lambda k: k, lambda k: 7 * k - 100, lambda k: np.where(k, k, np.nan)]
)
def test_many_shuffled_rows(x, key):
    rng = np.random.default_rng(0)
    places, keys = rng.integers(-100, 100, 6000), rng.integers(0, 40, 6000)
    df = pd.DataFrame({"x": x(places), "key": key(keys), "y": rng.normal(size=6000)})
    wanted = df.sort_values(["key", "x"]).taut.fit("y", x="x", by="key", penalty=1)
    assert_series_equal(df.taut.fit("y", x="x", by="key", penalty=1), wanted.sort_index())
