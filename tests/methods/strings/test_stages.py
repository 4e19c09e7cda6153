"""Each stage of a string fit on its own."""

import numpy as np
import pytest
from cases import bump
from reference import turns

from taut_accessor.core.arrays import NO_FLOATS
from taut_accessor.core.options import Values
from taut_accessor.core.ragged import Ragged
from taut_accessor.core.sample import Part, untied
from taut_accessor.methods.changes.finding import fewest_blocks, prices
from taut_accessor.methods.changes.lasting import durations, spike_scores
from taut_accessor.methods.strings import stages
from taut_accessor.methods.strings.doubt import slow_share
from taut_accessor.methods.strings.options import read_string
from taut_accessor.methods.strings.pilot import pilot_data, with_spike_remnants
from taut_accessor.methods.strings.pooling import Pooling
from taut_accessor.methods.strings.squeezing.fit_strings import Results

T = np.arange(600)
CURVE = 5 + 8 * bump(T, 200, 30) + 2 * bump(T, 450, 30)
Y = CURVE + 0.5 * np.random.default_rng(0).normal(size=600)


@pytest.fixture(autouse=True)
def as_in_a_verb():
    with np.errstate(all="ignore"):
        yield


def measured(y=Y, **given):
    values = Values(given)
    values.given = frozenset(given)
    options, part = read_string(values), Part(untied(y), np.array([0, len(y)]))
    job = stages.Job(part, options, options.loss, NO_FLOATS, NO_FLOATS, np.zeros(1, np.bool_))
    return job, stages.measure(job, Pooling(part))


def fitted(job, found):
    stages.fit_part(job, found, Results(fit := np.empty(len(job.part.sample.mean)), NO_FLOATS))
    return fit


def test_measuring():
    np.testing.assert_allclose(stages.cell_noise(measured()[1]).sigma, 0.5, rtol=0.1)


def test_only_a_bounded_loss_starts_from_a_narrowed_tube():
    cycle = 5 * np.sin(T * np.pi / 6) + Y - CURVE
    assert len(stages.first_tube(*measured(cycle))) == 0
    assert np.median(stages.first_tube(*measured(cycle, quantile=0.5))) == pytest.approx(
        0.6, rel=0.2
    )


def test_the_pilot_counts_the_stubs_of_spikes_as_noise():
    noise, part = measured()[1].noise, Part(untied(Y), np.array([0, 600]))
    np.testing.assert_allclose(with_spike_remnants(noise, part).sigma, noise.sigma, rtol=0.1)
    quiet = noise._replace(sigma=noise.sigma / 100)
    np.testing.assert_allclose(with_spike_remnants(quiet, part).sigma, 0.5, rtol=0.15)


@pytest.mark.parametrize("side", [1, -1])
def test_the_pilot_of_an_envelope_ignores_dips(side):
    found = measured(side * (Y - 20 * (np.random.default_rng(1).random(600) < 0.2)))[1]
    part, noise = pilot_data(found.pooling.blocks, found.noise, side)
    assert np.quantile(np.abs(side * part.sample.mean - CURVE), 0.9) < 3
    assert noise.sigma.mean() < 1.5


def test_the_slow_share_is_that_between_quarters():
    y = np.r_[Y, 1e200 * Y[:8]]
    wanted = [
        own.reshape(4, -1).mean(axis=1).var() / own.var() - 6 / len(own) for own in (Y, Y[:8])
    ]
    assert slow_share(Part(untied(y), np.array([0, 600, 608]))) == pytest.approx(wanted)


def test_refitting_keeps_the_shape_and_lowers_the_error():
    string, refit = fitted(*measured(refit=False)), fitted(*measured())
    assert turns(string) == turns(refit)
    assert np.var(refit - CURVE) < 0.7 * np.var(string - CURVE)


def test_limiting_the_prominence():
    fit = fitted(*measured())
    assert stages.limit_prominence(measured(min_prominence=(4.0, False))[0], fit).tolist() == [4]
    assert len(turns(fit)) == 1


@pytest.mark.parametrize(
    ("given", "efficiency"), [({}, 1), ({"loss": "huber"}, 0.95), ({"quantile": 0.5}, 2 / np.pi)]
)
def test_each_loss_is_observed_with_its_known_efficiency(given, efficiency):
    observed = stages.observe(*measured(**given), CURVE)
    np.testing.assert_allclose(observed.errors, 0.5 / np.sqrt(efficiency), rtol=0.2)
    assert np.std((observed.values - CURVE) / observed.errors) == pytest.approx(1, rel=0.15)


def test_counts_are_observed_with_the_variance_of_their_rate_and_stay_positive():
    job, found = measured(
        np.random.default_rng(1).poisson(CURVE) * 1.0, loss="poisson", noise="white"
    )
    np.testing.assert_allclose(stages.observe(job, found, CURVE).errors, np.sqrt(CURVE))
    assert job.loss.bound(job.part, np.zeros(1), np.ones(1))[0] > 0


def test_flagging_misfit():
    flags = stages.flag_misfit(*measured(), CURVE + 2 * (abs(T - 500) < 4))
    assert flags[497:504].all()
    assert not flags[:400].any()


def test_the_steps_that_prepare_a_search_for_changes():
    job, found = measured()
    change, needed = prices(job.part, found.noise, 0.05)
    assert change == pytest.approx(2 * np.log(600))
    assert prices(job.part, found.noise._replace(tail=np.array([0.2])), 0.05)[1] > needed
    assert fewest_blocks(found.pooling, np.array([10.0])) == 25
    time = durations(Ragged(job.part.offsets), None, NO_FLOATS)
    scores = spike_scores(time, Y + 9 * (T == 77) + 9 * (T > 300), np.full(600, 0.75))
    assert np.flatnonzero(scores).tolist() == [77]
