import numpy as np
import pandas as pd
import pytest
import reference
from cases import TRUE_COUNTS, bed, columns, hill
from scipy import stats

from taut_accessor import signals

PAPER = {"noise": "white", "threshold": 2}


@pytest.mark.parametrize("criterion", ["uniform", "scaled"])
@pytest.mark.parametrize("intervals", ["dyadic", "all"])
@pytest.mark.parametrize("n", [37, 64, 101])
def test_misfit_is_the_papers_criterion(n, intervals, criterion):
    rng = np.random.default_rng(n)
    y = pd.Series(rng.normal(size=n))
    y[n // 3 : n // 3 + 3] += 2.5
    sigma = np.median(np.abs(np.diff(y))) / np.sqrt(2) / stats.norm.ppf(0.75)

    def fails(a, b):
        size = n if criterion == "uniform" else np.e * n / (b - a)
        return abs(y[a:b].sum()) > sigma * np.sqrt((b - a) * 2 * np.log(size))

    found = y.taut.misfit(candidate=np.zeros(n), intervals=intervals, criterion=criterion, **PAPER)
    np.testing.assert_array_equal(found, reference.misfit(n, intervals == "dyadic", fails))
    assert y.taut.summary_table(noise="white")["sigma"].item() == pytest.approx(sigma)


@pytest.mark.parametrize("kind", ["poisson", "binary", "quantile"])
@pytest.mark.parametrize("seed", range(6))
def test_discrete_misfit_uses_true_tails(kind, seed):
    rng, n = np.random.default_rng(seed), 200
    limit, raised = stats.norm.sf(np.sqrt(2 * np.log(n))), np.arange(n) // 16 == seed + 2
    trials = rng.integers(1, 6, n)
    if kind == "quantile":
        y, options = rng.normal(size=n) + 2.5 * raised * (-1) ** seed, {"quantile": 0.4}
        candidate, hits, trials = np.zeros(n), y < 0, np.ones(n, int)
    else:
        hits = rng.binomial(trials, np.where(raised, 0.55 * (seed % 2), 0.25))
        y, options, candidate = hits / trials, {"loss": kind, "weights": trials}, np.full(n, 0.25)

    def fails(a, b):
        size, count = trials[a:b].sum(), hits[a:b].sum()
        law = (
            stats.poisson(0.25 * size)
            if kind == "poisson"
            else stats.binom(size, options.get("quantile", 0.25))
        )
        return min(law.cdf(count), law.sf(count - 1)) < limit

    found = pd.Series(y).taut.misfit(candidate=candidate, **options, **PAPER)
    np.testing.assert_array_equal(found, reference.misfit(n, True, fails))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"noise": "white"},
        {"intervals": "all"},
        {"criterion": "scaled"},
        {"quantile": 0.5},
        {"loss": "huber"},
        {"sigma": 0.4},
    ],
)
def test_the_string_meets_its_criterion_and_follows_from_its_penalties(options):
    y = bed("bumps", 0.4 * np.random.default_rng(0).normal(size=700))
    details = y.taut.details(refit=False, **options)
    assert not y.taut.misfit(candidate=details["fit"], **options).any()
    loss = {name: options[name] for name in ("quantile", "loss") if name in options}
    np.testing.assert_allclose(
        y.taut.fit(penalty=details["penalty"], **loss), details["fit"], atol=1e-9
    )
    assert reference.turns(y.taut.fit(**options)) == reference.turns(details["fit"])


@pytest.mark.parametrize("penalty", ["local", "global"])
@pytest.mark.parametrize("n", [300, 11_000])
def test_squeezing_is_the_papers_loop(penalty, n):
    y = bed("doppler", 0.4 * np.random.default_rng(1).normal(size=n)).reset_index(drop=True)
    radius = np.full(n, 2 * np.abs((y - y.mean()).cumsum()).max() * (1 + 1e-6))
    while True:
        fit = y.taut.fit(penalty=radius)
        r = (y - fit).to_numpy() / 0.4
        bad = reference.misfit(
            n, True, lambda a, b, r=r: r[a:b].sum() ** 2 > (b - a) * 2 * np.log(n)
        )
        if not bad.any():
            break
        radius[bad | np.append(bad[1:], False) | (penalty == "global")] *= 0.6
    found = y.taut.fit(penalty=penalty, sigma=0.4, squeeze=0.6, refit=False, **PAPER)
    np.testing.assert_allclose(found, fit, atol=1e-8)


def test_root_n_rule():
    y = hill(400)
    assert y.taut.details(penalty="root_n", sigma=0.5)["penalty"][0] == pytest.approx(
        0.2 * 20 * 0.5
    )
    assert y.taut.details(penalty="root_n", quantile=0.1)["penalty"][0] == pytest.approx(
        0.2 * 20 * 0.3
    )
    hits = y > y.quantile(0.2)
    assert hits.taut.details(penalty="root_n", loss="binary")["penalty"][0] == pytest.approx(
        0.2 * 20 * 0.4
    )


@pytest.mark.parametrize("options", [{}, {"quantile": 0.5}, {"loss": "huber"}, {"loss": "poisson"}])
@pytest.mark.parametrize("most", [0, 1, 4, 9, 10**6])
def test_max_extremes_is_the_narrowest_tube_within_the_limit(most, options):
    y = bed("blocks", 0.4 * np.random.default_rng(2).normal(size=400)) + 9
    details = y.taut.details(max_extremes=most, **options)
    assert (details["extreme"] != 0).sum() <= most
    if (penalty := details["penalty"].iloc[0]) > 0:
        assert len(y.taut.extreme_table(penalty=0.999 * penalty, **options)) > most
    else:
        np.testing.assert_allclose(details["fit"], y)


@pytest.mark.filterwarnings("ignore:The fit is flat")  # under 1 % of the shortest
@pytest.mark.parametrize("noise", ["auto", "white"])
@pytest.mark.parametrize("n", [20, 100, 1000])
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_alpha_is_calibrated(alpha, n, noise):
    data = columns(np.random.default_rng(n).standard_normal, n, 3000)
    rate = (data.taut.summary_table(alpha=alpha, noise=noise)["n_extremes"] > 0).mean()
    assert 0.4 * alpha < rate < 1.25 * alpha


@pytest.mark.parametrize(
    ("options", "draw"),
    [
        ({"quantile": 0.5}, lambda rng, shape: rng.standard_cauchy(shape)),
        ({"quantile": 0.9}, lambda rng, shape: rng.standard_cauchy(shape)),
        ({"loss": "huber"}, lambda rng, shape: rng.normal(size=shape)),
        ({"loss": "smooth_absolute"}, lambda rng, shape: rng.standard_cauchy(shape)),
        *(
            ({"loss": "poisson"}, lambda rng, shape, m=m: rng.poisson(m, shape))
            for m in (0.05, 5, 1e6)
        ),
        *(({"loss": "binary"}, lambda rng, shape, p=p: rng.random(shape) < p) for p in (0.01, 0.5)),
    ],
)
def test_other_losses_rarely_find_extremes_in_noise(options, draw):
    data = pd.DataFrame(draw(np.random.default_rng(0), (600, 500)))
    assert (data.taut.summary_table(**options)["n_extremes"] > 0).mean() < 0.065


@pytest.mark.parametrize(
    ("name", "error"),
    [("doppler", 0.0330), ("heavisine", 0.0110), ("blocks", 0.0053), ("bumps", 0.0242)],
)
def test_test_beds(name, error):
    truth = getattr(signals, name)().to_numpy()[:, None]
    data = 0.4 * columns(np.random.default_rng(3).standard_normal, 2048, 200) + truth
    assert ((data.taut.fit() - truth) ** 2).to_numpy().mean() < error
    if name in TRUE_COUNTS:
        assert (data.taut.summary_table()["n_extremes"] == TRUE_COUNTS[name]).mean() >= 0.95


@pytest.mark.parametrize("n", [200, 2048])
def test_a_single_spike_is_found_alone(n):
    data = columns(np.random.default_rng(4).standard_normal, n, 300)
    data.loc[n // 3] = 8.0
    marks = data.taut.extremes()
    assert (marks.loc[n // 3 - 3 : n // 3 + 3].abs().sum() == 1).mean() > 0.98
    assert (marks.loc[n // 3] == 1).mean() > 0.98
    assert (marks.abs().sum() == 1).mean() > 0.94  # alpha allows a few, anywhere


@pytest.mark.parametrize("name", TRUE_COUNTS)
def test_signals(name):
    signal = getattr(signals, name)()
    assert len(reference.turns(signal)) == TRUE_COUNTS[name]
    assert signal.std(ddof=0) == pytest.approx(2.2)
