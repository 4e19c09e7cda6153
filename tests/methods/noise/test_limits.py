"""Series on which the network's reading is corrected."""

import numpy as np
import pandas as pd
import pytest


def peaks(y, **options):
    return pd.Series(y).taut.peak_table(**options)["location"].tolist()


@pytest.mark.parametrize("count", [1, 6, 7, 9, 40, 400])
@pytest.mark.parametrize("room", [6, 12, 100])
@pytest.mark.parametrize("floor", [0, -3.7])
def test_any_number_of_spikes_on_a_flat_floor_are_peaks(count, room, floor):
    rng = np.random.default_rng(count)
    places = room * np.arange(count) + rng.integers(1, room - 1, count)
    for heights in (8.0, rng.lognormal(0, 1, count)):
        y = np.full(room * count, float(floor))
        y[places] += heights
        assert peaks(y) == places.tolist()
        assert pd.Series(-y).taut.extreme_table()["kind"].eq("min").sum() == count


def test_a_last_digit_that_flickers_is_still_noise():
    df = pd.DataFrame(np.round(np.random.default_rng(0).normal(0.1, 0.3, (1000, 100))))
    assert (df.taut.summary_table()["n_extremes"] > 0).mean() <= 0.1


@pytest.mark.parametrize("resolution", range(4, 18))
def test_strides_are_counted_at_any_resolution(resolution):
    rng = np.random.default_rng(0)
    phase = 2 * np.pi * np.cumsum(rng.normal(1, 0.03, 200).repeat(60)) / 60
    y = 10 + 3 * np.sin(phase) + 0.7 * np.sin(3 * phase + 1) + rng.normal(0, 0.3, len(phase))
    assert len(peaks(y, resolution=resolution)) == pytest.approx(phase[-1] / 2 / np.pi, abs=3)


@pytest.mark.parametrize(("resolution", "weeks"), [(2, 99), (3, 99), (7, 0), (14, 0)])
def test_weekends_are_troughs_until_the_resolution_is_a_week(resolution, weeks):
    y = np.resize([3.0, 4, 4, 3, 1, -7, -8], 700) + np.random.default_rng(0).normal(0, 0.5, 700)
    assert len(peaks(y, resolution=resolution)) == pytest.approx(weeks, abs=1)


@pytest.mark.parametrize("share", [0.04, 0.06, 0.1])
def test_frequent_glitches_of_a_converter_are_no_peaks(share):
    rng, k = np.random.default_rng(1), np.arange(20_000)
    pulse = 25 * np.interp(k % 640, [0, 100, 640], [0, 1, 0])
    glitches = (rng.random(len(k)) < share) * rng.uniform(2, 5, len(k))
    assert 30 <= len(peaks(np.round(pulse + glitches + rng.normal(0, 0.6, len(k))))) <= 36


@pytest.mark.parametrize("width", [0.3, 1.0, 2.0])
def test_many_sharp_peaks_far_above_the_noise_are_no_glitches(width):
    rng, k = np.random.default_rng(2), np.arange(3000)[:, None]
    tops = 20 * np.arange(150) + rng.integers(5, 15, 150)
    y = np.exp(-0.5 * ((k - tops) / width) ** 2) @ rng.uniform(100, 300, 150)
    assert len(peaks(y + rng.normal(size=3000))) == pytest.approx(150, abs=3)
