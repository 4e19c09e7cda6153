"""What a density and its modes keep, whatever the sample."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import trapezoid

import taut_accessor  # noqa: F401


def samples(seed=0):
    rng = np.random.default_rng(seed)
    two = np.append(rng.normal(size=300), rng.normal(6, 1.3, 200))
    heaped = np.where(rng.random(2000) < 0.5, 5, 1)
    return {
        "two": two,
        "rounded": (4 * two).round(),
        "heaped": (rng.normal(70, 12, 2000) / heaped).round() * heaped,
        "counts": rng.poisson(1.2, 3000).astype(float),
        "zeros": np.append(np.zeros(200), rng.normal(8, 1, 400)),
        "rain": np.where(rng.random(900) < 0.7, 0, rng.gamma(0.7, 5, 900).round(1)),
        "wild": np.append(rng.normal(size=400), 1e6),
        "codes": np.append(rng.normal(size=400), np.full(30, -999.0)),
        "heavy": rng.standard_cauchy(700),
        "pole": rng.random(500) ** 4,
        "large": np.append(rng.normal(size=30_000), rng.normal(5, 0.5, 3000)),
        "three values": np.repeat([1.0, 2.0, 10.0], [30, 50, 41]),
        "three rows": np.array([1.0, 2.0, 4.5]),
        "two rows": np.array([1.0, 3.0]),
    }


SAMPLES = samples()
MODES = dict.fromkeys(SAMPLES, 1) | dict.fromkeys(
    ["two", "rounded", "zeros", "codes", "large", "three values"], 2
)
EXTREME = {
    "constant": np.full(50, 3.0),
    "zero": np.zeros(4),
    "one row": np.array([-2.0]),
    "fill value": np.append(SAMPLES["two"], np.full(200, 9.97e36)),
    "largest": np.append(SAMPLES["two"], [-1e289, 1e289]),
    "tiny": 1e-200 * SAMPLES["two"],
    "huge": 1e280 * SAMPLES["rounded"],
    "few digits": 1e15 + SAMPLES["rounded"],
    "far clusters": SAMPLES["two"] + 1e9 * (np.arange(500) >= 300),
    "many decades": np.exp(np.random.default_rng(1).normal(0, 30, 500)),
}
each_sample = pytest.mark.parametrize("name", SAMPLES)
each_density = pytest.mark.parametrize("strict", [False, True])


def tops(heights):
    levels = np.concatenate([[-1], heights[np.append(True, np.diff(heights) != 0)], [-1]])
    return np.count_nonzero(np.diff(np.sign(np.diff(levels))) < 0)


@each_density
@pytest.mark.parametrize("name", [*SAMPLES, *EXTREME])
def test_a_density_is_positive_and_integrates_to_one(name, strict):
    density = pd.Series((SAMPLES | EXTREME)[name]).taut.density(strict=strict)
    assert density.index.is_monotonic_increasing
    assert density.index.is_unique
    assert np.isfinite(density).all()
    assert (density >= 0).all()
    slack = 0.1 if name in ("few digits", "largest") else 1e-5  # x has no room for a finer grid
    assert trapezoid(density, density.index) == pytest.approx(1, abs=slack)


@each_density
@pytest.mark.parametrize("name", ["two", "zeros", "wild", "heavy", "pole", "three rows"])
def test_it_ends_where_the_sample_does(name, strict):
    sample = pd.Series(SAMPLES[name])
    ends = [sample.min(), sample.max()]
    assert sample.taut.density(strict=strict).index[[0, -1]].tolist() == ends
    assert (sample.taut.density(strict=strict, at=ends) > 0).all()
    assert (sample.taut.density(strict=strict, at=np.nextafter(ends, [-1e9, 1e9])) == 0).all()


@each_density
def test_the_density_of_integers_is_their_share(strict):
    sample = pd.Series(np.random.default_rng(2).poisson(3, 20_000))
    found = sample.taut.density(at=np.arange(-1, 8), strict=strict)
    shares = sample.value_counts(normalize=True).reindex(range(-1, 8), fill_value=0)
    np.testing.assert_allclose(found, shares, atol=0.012)


@each_density
@pytest.mark.parametrize("name", ["two", "zeros", "wild", "codes", "heavy", "pole", "large"])
def test_it_keeps_the_rows_near_their_places(name, strict):
    values = np.sort(SAMPLES[name])
    density = pd.Series(values).taut.density(strict=strict)
    x, heights = density.index.to_numpy(), density.to_numpy()
    below = np.append(0, np.cumsum(np.diff(x) * (heights[1:] + heights[:-1]) / 2))
    places = np.quantile(values, [0.4, 0.5, 0.7, 0.9])
    assert np.abs(np.interp(places, x, below) - [0.4, 0.5, 0.7, 0.9]).max() < 0.04


@each_sample
def test_the_table_lists_the_modes_of_the_strict_density(name):
    sample = pd.Series(SAMPLES[name])
    table, density = sample.taut.mode_table(), sample.taut.density(strict=True)
    assert list(table) == ["location", "height", "left", "right", "share"]
    assert len(table) == tops(density.to_numpy()) == MODES[name]
    at_modes = sample.taut.density(strict=True, at=table["location"])
    np.testing.assert_allclose(at_modes, table["height"])
    edges = [table["left"][0], *table["right"]]
    assert edges[:-1] == table["left"].tolist()
    assert [edges[0], edges[-1]] == density.index[[0, -1]].tolist()
    assert table["location"].between(table["left"], table["right"]).all()
    np.testing.assert_allclose(table["share"], np.histogram(sample, edges)[0] / len(sample))


def test_table_and_density_agree_in_rough_samples():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(rng.random((60, 400)) + rng.integers(0, 4, (60, 400)) ** 2 * 0.4)
    frame["group"] = 0
    long = frame.melt("group")
    counts = long.taut.mode_table("value", by="variable", alpha=0.6).groupby("variable").size()
    density = long.taut.density("value", by="variable", alpha=0.6)
    assert counts.tolist() == density.groupby(level=0).agg(lambda d: tops(d.to_numpy())).tolist()


@pytest.mark.parametrize(
    ("name", "locations"),
    [("constant", [3]), ("zero", [0]), ("one row", [-2]), ("fill value", [0, 6, 9.97e36])],
)
def test_points_are_modes_at_their_value(name, locations):
    table = pd.Series(EXTREME[name]).taut.mode_table()
    assert table["location"].tolist() == pytest.approx(locations, abs=0.8)
    assert table["location"].iloc[-1] == locations[-1]
    assert table["share"].sum() == pytest.approx(1)


def test_a_spike_of_zeros_is_a_mode_at_zero():
    first = pd.Series(SAMPLES["zeros"]).taut.mode_table().iloc[0]
    assert (first["location"], first["left"], first["share"]) == (0, 0, pytest.approx(1 / 3))


@pytest.mark.parametrize("wild", [1e3, -1e9, 1e37])
def test_a_wild_value_leaves_the_rest_alone(wild):
    clean, grid = pd.Series(SAMPLES["two"]), np.linspace(-2, 8, 50)
    spoilt = pd.Series(np.append(clean, wild))
    np.testing.assert_allclose(
        spoilt.taut.density(at=grid), clean.taut.density(at=grid), atol=0.012
    )
    np.testing.assert_allclose(
        spoilt.taut.mode_table()["location"], clean.taut.mode_table()["location"], atol=0.3
    )


@each_sample
@pytest.mark.parametrize(("factor", "shift"), [(1, 1000.5), (3.7e-9, 0), (-1, 0), (-2.54, 32)])
def test_another_unit_does_the_same_to_the_result(name, factor, shift):
    sample = pd.Series(SAMPLES[name])
    if name == "pole" and shift:  # its smallest values would lose their digits
        sample = sample[sample > 1e-5]
    moved, order = factor * sample + shift, slice(None, None, 1 if factor > 0 else -1)
    for strict in False, True:
        old, new = (one.taut.density(strict=strict) for one in (sample, moved))
        np.testing.assert_allclose((new.index[order] - shift) / factor, old.index, 1e-6, 1e-8)
        np.testing.assert_allclose(new[order] * abs(factor), old, 1e-5, 1e-9 * old.max())
    old, new = sample.taut.mode_table(), moved.taut.mode_table()[order]
    places = ["location", *["left", "right"][order]]
    np.testing.assert_allclose(
        (new[places] - shift) / factor, old[["location", "left", "right"]], 1e-6, 1e-8
    )
    np.testing.assert_allclose(new["share"], old["share"])


@each_sample
def test_counts_as_weights_equal_repeated_rows(name):
    rng = np.random.default_rng(4)
    values, counts = pd.Series(SAMPLES[name]), rng.integers(1, 4, len(SAMPLES[name]))
    repeated = values.repeat(counts).sample(frac=1, random_state=0)
    for verb in lambda s, **o: s.taut.density(**o), lambda s, **o: s.taut.mode_table(**o):
        assert verb(values, weights=counts).equals(verb(repeated))


@pytest.mark.parametrize("name", ["rounded", "counts", "heaped", "rain"])
def test_dust_changes_nothing(name):
    sample = pd.Series(SAMPLES[name])
    dusty = sample + 1e-12 * np.random.default_rng(5).normal(size=len(sample))
    np.testing.assert_allclose(dusty.taut.mode_table(), sample.taut.mode_table(), 1e-6, 1e-9)
    np.testing.assert_allclose(dusty.taut.density(), sample.taut.density(), 1e-6, 1e-9)


@pytest.mark.parametrize("weight", [1 / 500, 1e-200])
def test_shares_as_weights_count_as_rows(weight):
    sample = pd.Series(SAMPLES["two"])
    found = sample.taut.mode_table(weights=np.full(500, weight))
    np.testing.assert_allclose(found, sample.taut.mode_table(), 1e-6)


@pytest.mark.parametrize("rows", [1e6, 1e11, 1e200])
def test_a_histogram_of_any_size_keeps_its_modes(rows):
    values = pd.Series(np.arange(-40, 100))
    shares = np.exp(-0.5 * (values / 10) ** 2) + np.exp(-0.5 * (values / 10 - 5) ** 2)
    counts = (rows * shares / shares.sum()).round()
    table = values.taut.mode_table(weights=counts)
    assert table["location"].tolist() == pytest.approx([0, 50], abs=1)
    density = values.taut.density(weights=counts, at=values)
    np.testing.assert_allclose(density, counts / counts.sum(), atol=1e-4)


def test_a_sample_gets_the_same_bits_alone_and_in_a_batch():
    every = {name: pd.Series(values) for name, values in (SAMPLES | EXTREME).items()}
    grouped = pd.concat(every, names=["name", None]).groupby("name").taut
    tables, densities = grouped.mode_table().set_index("name"), grouped.density()
    for name, sample in every.items():
        assert tables.loc[[name]].reset_index(drop=True).equals(sample.taut.mode_table())
        assert densities[name].equals(sample.taut.density())
