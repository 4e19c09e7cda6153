"""Numbers of any size give a right answer or a clear error."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import VERBS
from reference import exact_string
from scipy.optimize import isotonic_regression

from taut_accessor import TautWarning
from taut_accessor.core.ragged import Ragged
from taut_accessor.methods.seasons.means import cycle_means

CALLS = [
    *VERBS.items(),
    ("band", {"shape": "auto"}),
    *(("fit", {"penalty": penalty}) for penalty in (0, 1e-300, 1, 1e300, "root_n")),
    *((verb, {"quantile": 0.3}) for verb in ("fit", "smooth", "isotonic")),
    *((verb, {"loss": loss}) for verb in ("smooth", "regimes") for loss in ("huber", "poisson")),
    ("fit", {"max_extremes": 1}),
    ("fit", {"sigma": 1e-200}),
    ("peak_table", {"sigma": 1e200}),
    ("fit", {"resolution": 3, "min_prominence": "10%"}),
    ("describe", {"over": 9, "relative": True}),
    ("describe", {"wrap": 11, "strict": True}),
    ("slope", {"wrap": 11, "interval": 0.9}),
    ("peak_table", {"edges": True, "crossing": 0.5}),
    ("track", {"period": [4, 12], "events": [3, 4, 17], "interval": 0.9}),
    ("decompose", {"events": [3, 4, 17]}),
]


def fuzz(seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        n = rng.choice([2, 3, 7, 20, 60])

        def sizes(n=n, rng=rng):
            centre, spread = rng.uniform(-310, 308), rng.choice([0, 0, 10, 300])
            return 10.0 ** np.clip(centre + spread * rng.normal(size=n), -323, 308)

        y = np.clip(np.sin(np.arange(n) / 3) + 0.2 * rng.normal(size=n), -1, 1) * sizes()
        x = [np.arange(n), np.arange(n) // 2, sizes(), np.arange(n)][rng.integers(4)]
        weights = sizes() if rng.random() < 0.5 else None
        for verb, options in CALLS:
            s = pd.Series(np.abs(y) if options.get("loss") == "poisson" else y, x).rename_axis("x")
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("error", RuntimeWarning)
                    warnings.simplefilter("ignore", UserWarning)
                    result = getattr(s.taut, verb)(weights=weights, **options)
            except ValueError as error:
                causes = ("too large", "too small", "cannot use weights", "too far", "too close")
                causes += ("too short",) * ("period" in options)
                if not any(cause in str(error) for cause in causes):
                    raise AssertionError((seed, verb, options)) from error
                continue
            except Exception as error:
                raise AssertionError((seed, verb, options)) from error
            if verb in ("fit", "smooth", "isotonic"):
                slack = 1e-6 * s.abs().max()
                assert result.between(s.min() - slack, s.max() + slack).all(), (seed, verb, options)
            elif verb in ("regimes", "slope") or options.get("shape") == "auto":
                assert not pd.DataFrame(result).isna().any(axis=None), (seed, verb, options)


def test_compiled():
    fuzz(range(150))


def test_with_every_index_checked():
    code = "import test_magnitudes; test_magnitudes.fuzz(range(150, 190))"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parent, env=environment, check=True
    )


def test_weights_at_the_ends_of_the_range():
    s = pd.Series([1.0, 2, 5])
    assert s.taut.fit(penalty=0, weights=[1, 1, 1e-310]).tolist() == [1, 2, 5]
    assert pd.Series([1e200, -1e200]).taut.fit(x=[0, 0], weights=[1e200] * 2).tolist() == [0, 0]
    assert pd.Series([1e289, -1e289]).taut.fit(
        x=[0, 0], penalty=1, weights=[1e30] * 2
    ).tolist() == [
        0,
        0,
    ]


@pytest.mark.parametrize("n", [500, 3500, 6000])
def test_isotonic_under_fading_weights(n):
    y, weights = (
        np.random.default_rng(0).normal(size=n) + np.arange(n) / 500,
        0.9 ** np.arange(n)[::-1],
    )
    wanted = isotonic_regression(y, weights=weights).x
    np.testing.assert_allclose(pd.Series(y).taut.isotonic(weights=weights), wanted, atol=1e-9)


WIDE = {
    "falling": lambda rng: 0.5 ** np.arange(120),
    "rising": lambda rng: 2.0 ** np.arange(120),
    "scattered": lambda rng: 10 ** rng.uniform(-7, 7, 120),
    "wandering": lambda rng: 10 ** rng.uniform(-5, 5, 120).cumsum(),
    "cliffs": lambda rng: 10 ** rng.uniform(-50, 50, 120),
}


@pytest.mark.parametrize("name", WIDE)
@pytest.mark.parametrize("seed", range(3))
def test_strings_under_weights_of_many_orders(name, seed):
    rng = np.random.default_rng(seed)
    s, weights = pd.Series(rng.normal(size=120)), WIDE[name](rng)
    for penalty in (0, *0.77 * np.quantile(weights, [0, 0.3, 0.7])):
        options, wanted = (
            {"weights": weights, "penalty": penalty},
            exact_string(s, weights, penalty),
        )
        np.testing.assert_allclose(s.taut.fit(**options), wanted, atol=1e-9)
        if name == "cliffs":
            with pytest.warns(TautWarning, match="16 digits"):
                s.taut.fit(loss="huber", delta=1e3, **options)
        else:
            np.testing.assert_allclose(
                s.taut.fit(loss="huber", delta=1e3, **options), wanted, atol=1e-9
            )


@pytest.mark.filterwarnings("ignore:Neighbouring weights")
@pytest.mark.parametrize("options", [{}, {"quantile": 0.5}, {"loss": "huber", "delta": 1}], ids=str)
@pytest.mark.parametrize("order", [1, -1])
def test_light_rows_beside_heavy_ones(options, order):
    """With penalties in proportion to the weights, a far heavier part changes nothing."""
    y = np.random.default_rng(1).normal(size=200) + np.arange(200) // 25 % 2 * 3
    weights = np.repeat([1e-40, 1e40], 100)[::order]
    penalty = np.where(np.arange(200) == 99, 0, 2.3 * weights)
    found = pd.Series(y).taut.fit(weights=weights, penalty=penalty, **options)
    halves = [pd.Series(half).taut.fit(penalty=2.3, **options) for half in (y[:100], y[100:])]
    np.testing.assert_allclose(found, np.concatenate(halves), atol=1e-8)


def test_detrending_ends_when_the_places_dwarf_the_period():
    x, y = np.array([0.0, 1, 2, 3, 1e25]), np.arange(5.0)
    np.testing.assert_allclose(
        cycle_means(Ragged(np.array([0, 5])), x, y, np.ones(1)), y, atol=1e-9
    )


@pytest.mark.parametrize("far", [1e15, 1e20, 1e30])
def test_a_tracked_season_at_places_that_no_integer_can_count(far):
    y = 10 + np.resize([3.0, 1, 0, -4], 100) + np.random.default_rng(0).normal(0, 0.1, 100)
    for x, at in ((np.r_[0:90, far * np.arange(1, 11)], None), (np.arange(100), [far])):
        found = pd.Series(y, x).taut.track(period=4, interval=0.9, at=at)
        assert found["expected"].tail(10).between(0, 20).all()


def test_tracked_seasons_on_x_of_sixty_decades():
    """A phase that overflowed was an index far outside its table, which ended the process."""
    rng = np.random.default_rng(0)
    for _ in range(200):
        s = pd.Series(rng.normal(size=400), 10 ** rng.uniform(-30, 30, 400))
        assert np.isfinite(s.taut.track(period=[7, 12])["level"]).all()


def test_a_fill_value_beyond_any_multiple_of_the_data():
    rng, k = np.random.default_rng(0), np.arange(240)
    y = 1e-300 * rng.normal(20 + 9 * np.sin(k * np.pi / 6), 0.3)
    y[100] = 1e37
    trend = pd.Series(y).taut.decompose(period=12)["trend"]
    np.testing.assert_allclose(trend * 1e300, 20, atol=1)
    assert (pd.Series(y).taut.smooth(x=k // 2) * 1e300).between(10, 30).all()
