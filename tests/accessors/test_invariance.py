"""Rules that need no oracle: what must not change an answer, in any verb."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from cases import ALIGNED, VERBS, autoregressive, bump
from pandas.testing import assert_frame_equal

import taut_accessor.dask  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::taut_accessor.TautWarning")

CALLS = [
    *VERBS.items(),
    ("band", {"shape": "auto"}),
    ("smooth", {"quantile": 0.7}),
    ("smooth", {"resolution": 5}),
    ("slope", {"order": 2}),
    ("change_table", {"period": 10}),
    ("peak_table", {"baseline": "auto"}),
    ("peak_table", {"loss": "huber", "min_prominence": "10%"}),
]
every_call = pytest.mark.parametrize(("verb", "options"), CALLS, ids=str)
every_seed = pytest.mark.parametrize("seed", range(3))

#: How results change with y and x: the power of y's unit, that of x's, and which origin they have.
LEVEL, DIFFERENCE, PLACE, PLAIN = (1, 0, "y"), (1, 0, ""), (0, 1, "x"), (0, 0, "")
KINDS = {
    LEVEL: "fit smooth isotonic lower upper increasing value height before after trend baseline "
    "level expected clean",
    DIFFERENCE: "residual sigma penalty decreasing prominence jump season remainder",
    PLACE: "location start end left right earliest latest",
    (1, -1, ""): "slope slope_before slope_after",
    (1, -2, ""): "slope2",
    (1, 1, ""): "area area_error",
    (0, 1, ""): "width period",
}


def draw(seed):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.choice(200, 170, replace=False))
    curve = 9 * bump(x, 60, 12) + 6 * (x > 140) + 1.5 * np.sin(x * np.pi / 5) * (seed == 2)
    y = curve + [0.5, 0.3, 0.3][seed] * autoregressive(rng, len(x), [0, 0.5, 0][seed])
    return pd.DataFrame({"x": x, "y": y})


def answer(df, verb, options, **more):
    result = getattr(df.taut, verb)("y", x="x", **options, **more)
    result = result.compute() if hasattr(result, "compute") else result
    return result.to_frame(verb + "2" * ("order" in options)) if result.ndim == 1 else result


def transformed(result, y=(1, 0), x=(1, 0)):
    result = result.copy()
    for (by_y, by_x, origin), names in KINDS.items():
        for name in result.columns.intersection(names.split()):
            result[name] = (
                result[name] * y[0] ** by_y * x[0] ** by_x + {"y": y[1], "x": x[1], "": 0}[origin]
            )
    return result


def close(found, wanted):
    scale = max(wanted.select_dtypes(float).replace([np.inf, -np.inf], 0).abs().stack().median(), 0)
    assert_frame_equal(
        found, wanted, check_dtype=False, rtol=2e-5, atol=2e-5 * np.nan_to_num(scale)
    )


@every_call
@every_seed
def test_shuffled_rows(verb, options, seed):
    df = draw(seed)
    found = answer(df.sample(frac=1, random_state=seed), verb, options)
    assert_frame_equal(found.sort_index(), answer(df, verb, options), check_exact=True)


@every_call
@every_seed
def test_other_groups_beside_it(verb, options, seed):
    df = draw(seed)
    far = draw(0).assign(
        x=lambda d: d.x * (1 if "period" in options else 2**20) - 2**61, y=lambda d: d.y * 1e12
    )
    tied = draw(1).assign(x=lambda d: d.x // 3).iloc[:50]
    found = answer(
        pd.concat([df.assign(k=1), far.assign(k=0), tied.assign(k=2)], ignore_index=True),
        verb,
        options,
        by="k",
    )
    found = found[: len(df)] if verb in ALIGNED else found[found.pop("k") == 1]
    assert_frame_equal(found.reset_index(drop=True), answer(df, verb, options), rtol=1e-11)


@every_call
@every_seed
@pytest.mark.parametrize(("unit", "origin"), [(1, 1000), (3.7e-9, 0), (1e20, -4e20)])
def test_the_origin_and_unit_of_y(verb, options, seed, unit, origin):
    df = draw(seed)
    found = answer(df.assign(y=df.y * unit + origin), verb, options)
    origin *= "baseline" not in options  # heights are above it
    close(transformed(found, y=(1 / unit, -origin / unit)), answer(df, verb, options))


@every_call
@every_seed
@pytest.mark.parametrize(("unit", "origin"), [(1, 10**9), (2**-40, 0), (0.1, -7)])
def test_the_origin_and_unit_of_x(verb, options, seed, unit, origin):
    df, spans = (
        draw(seed),
        {name: options[name] * unit for name in {"resolution", "period"} & {*options}},
    )
    found = answer(df.assign(x=df.x * unit + origin), verb, options | spans)
    close(transformed(found, x=(1 / unit, -origin / unit)), answer(df, verb, options))


@every_call
def test_containers(verb, options):
    df = draw(2)
    wanted = answer(df, verb, options)
    assert_frame_equal(answer(dd.from_pandas(df, npartitions=3), verb, options), wanted)
    array = df.set_index("x")["y"].to_xarray()
    for data in (array, array.chunk(x=50)):
        found = getattr(data.taut, verb)(**options)
        if verb in ALIGNED:
            found = found.to_dataframe().set_axis(wanted.columns, axis=1).reset_index(drop=True)
        assert_frame_equal(found, wanted)


@pytest.mark.parametrize("verb", ["slope", "peak_table", "change_table", "band"])
def test_nanoseconds_beside_another_year(verb):
    df, options = draw(0), VERBS[verb]
    fast = df.assign(
        x=pd.Timestamp("2024-06-01").as_unit("ns") + pd.to_timedelta(df.x * 100, "ns"), k=1
    )
    slow = df.assign(x=pd.Timestamp("1990-01-01").as_unit("ns") + pd.to_timedelta(df.x, "D"), k=0)
    found = answer(pd.concat([fast, slow], ignore_index=True), verb, options, by="k")
    found = found[: len(df)] if verb in ALIGNED else found[found.pop("k") == 1]
    assert_frame_equal(found.reset_index(drop=True), answer(fast, verb, options), check_exact=True)


@pytest.mark.parametrize("seed", range(3))
def test_whole_numbers_mirror(seed):
    rng = np.random.default_rng(seed)
    waves = np.sin(np.arange(300)[:, None] / rng.uniform(5, 40, 100)) * rng.uniform(0, 3, 100)
    df = pd.DataFrame(np.round(waves + rng.normal(size=(300, 100)) * rng.uniform(0.1, 2, 100)))
    assert_frame_equal((-df).taut.extremes(), -df.taut.extremes())
    np.testing.assert_allclose((-df).taut.fit(), -df.taut.fit(), atol=1e-9)
