import numpy as np
import pandas as pd
import pytest
from scipy import stats

from taut_accessor.core.ragged import Ragged
from taut_accessor.methods.curves.estimate import Cells
from taut_accessor.methods.seasons import evidence, folding, searched

DAY = pd.Timedelta("1D")


def wave(n, period):
    return np.sin(2 * np.pi * np.arange(n) / period)


def periods(s, **options):
    return s.taut.period_table(**options)["period"].tolist()


def fold(rows, period):
    layout = Ragged.of_sizes(np.full(len(rows), rows.shape[1]))
    x, series = 1.0 * layout.positions, np.arange(len(rows))
    cells = Cells(layout, x, rows.ravel(), np.ones(layout.size))
    data = searched.Searched(cells, x[None], searched.measure_spacing(layout, x))
    trials = folding.Trials(series, period + 0.0 * series, 0 * series)
    return folding.fold(data, trials, np.empty((len(rows), 0)))


def test_the_harmonics_are_those_of_the_mean_cycle():
    cycle = np.random.default_rng(0).normal(size=13)
    found, wanted = fold(np.tile(cycle, (1, 20)), 13.0), np.fft.rfft(cycle)[1:] / 6.5
    np.testing.assert_allclose((found.cosines - 1j * found.sines)[0, :6], wanted, rtol=0.003)


def test_by_chance_power_over_noise_has_an_f_law():
    found = fold(np.random.default_rng(1).normal(size=(300, 120)), 12.0)
    ratios = found.powers[:, 2] / found.noises[:, 2]
    assert stats.kstest(ratios, stats.f(2, 18).cdf).pvalue > 0.01


def test_the_evidence_sums_over_every_set_of_harmonics():
    logs, total = np.array([2.0, -1.0, 0.5, 3.0]), 0.0
    beyond = np.append(np.arange(1, 5) ** -0.6, 0)
    for highest, chance in enumerate(-np.diff(beyond), 1):
        for present in np.ndindex((2,) * highest):
            total += chance * np.prod(np.where(present, 0.75 * np.exp(logs[:highest]), 0.25))
    assert evidence.log_evidence(Ragged(np.array([0, 4])), logs) == pytest.approx([np.log(total)])


@pytest.mark.parametrize("scale", [0.7, 0.05, 1e-4, 0])
@pytest.mark.parametrize("period", [7, 23.4, 24, 100.3])
@pytest.mark.parametrize("width", [None, 0.04])
def test_the_period_alone_is_listed_however_clean(scale, period, width):
    n, rng = int(16 * period), np.random.default_rng(2)
    season = wave(n, period)
    if width:
        season = np.exp(-0.5 * ((np.arange(n) / period % 1 - 0.43) / width) ** 2)
    s = pd.Series(season / season.std() + np.arange(n) / n + scale * rng.normal(size=n))
    assert periods(s.mask(rng.random(n) < 0.05)) == [pytest.approx(period, rel=0.005)]


def test_a_daily_job():
    x = pd.date_range("2023", periods=4032, freq="5min")
    y = 60 * ((x.hour == 6) & (x.minute < 30)) + np.random.default_rng(3).normal(size=4032)
    assert periods(pd.Series(y, x)) == [DAY]


def test_a_plain_week_in_seventeen_days():
    x = pd.date_range("2021-03-03", periods=17)
    y = np.where(x.day_of_week < 5, 52, 2) * np.random.default_rng(4).lognormal(0, 0.15, 17)
    assert periods(pd.Series(y, x)) == [7 * DAY]


@pytest.mark.parametrize("period", [7, 9.6])
def test_weights_count(period):
    rng = np.random.default_rng(5)
    spread = np.where(rng.random(600) < 0.4, 30, 0.2)
    s = pd.Series(wave(600, period) + spread * rng.normal(size=600))
    assert periods(s, weights=spread**-2) == [pytest.approx(period, rel=0.005)]


@pytest.mark.parametrize("period", [24, 17.3])
@pytest.mark.parametrize("layout", ["one far stamp", "three campaigns"])
def test_long_gaps(period, layout):
    k = np.arange(900)
    x = np.r_[-4e5, k[1:]] if layout == "one far stamp" else k + 5000.0 * (k // 300)
    y = np.sin(2 * np.pi * x / period) + 0.3 * np.random.default_rng(6).normal(size=900)
    assert periods(pd.Series(y, x)) == [pytest.approx(period, rel=0.005)]


def test_a_period_shorter_than_the_gaps_of_visits():
    rng = np.random.default_rng(7)
    x = np.sort(rng.uniform(0, 700, 300))
    s = pd.Series(np.sin(2 * np.pi * x / 0.37) + rng.normal(0, 0.2, 300), x)
    assert periods(s) == [pytest.approx(0.37, rel=1e-3)]


def test_two_periods_that_share_no_calendar():
    y = wave(2000, 13.7) + wave(2000, 91.2) + np.random.default_rng(8).normal(size=2000)
    assert periods(pd.Series(y)) == pytest.approx([13.7, 91.2], rel=0.005)


@pytest.mark.parametrize("period", [10, 20, 40, 50, 37.5])
@pytest.mark.parametrize("cycles", [4, 8, 10])
def test_a_clean_square_wave_has_its_own_period_alone(period, cycles):
    s = pd.Series(1.0 * (np.arange(int(period * cycles)) % period < period / 2))
    assert periods(s) == [pytest.approx(period, rel=0.01)]


@pytest.mark.parametrize(("step", "times_a_year"), [(16, 2), (16, 1), (8, 2), (10, 3)])
def test_composites_that_restart_each_year_show_no_alias(step, times_a_year):
    t = pd.date_range("2001", "2012-12-31")
    t = t[(t.day_of_year - 1) % step == 0]
    for seed in range(5):
        rng = np.random.default_rng(seed)
        sizes = rng.uniform(0.5, 1.5, 12)[t.year - 2001]
        y = sizes * np.sin(2 * np.pi * times_a_year * t.day_of_year / 365.25)
        found = periods(pd.Series(rng.normal(y, 0.3), t))
        assert [period.days for period in found] == [pytest.approx(365 / times_a_year, abs=2)]


@pytest.mark.parametrize("rows", [[77], [0], [77, 78, 79, 80]], ids=str)
@pytest.mark.parametrize("value", [-9999, 1e37])
def test_fill_values_leave_the_strength(rows, value):
    s = pd.Series(np.random.default_rng(0).normal(20 + 3 * wave(300, 12), 0.3))
    s[rows] = value
    assert s.taut.period_table()["strength"].tolist() == [pytest.approx(0.95, abs=0.05)]


@pytest.mark.parametrize("decades", [0.5, 1, 1.5, 2, 4, 10, -6])
@pytest.mark.parametrize(("n", "period"), [(120, 12), (400, 7), (60, 4)])
def test_a_season_shows_under_any_growth(decades, n, period):
    level = 10 ** np.linspace(0, decades, n) * (1 + 0.3 * wave(n, period))
    df = pd.DataFrame(level[:, None] * np.random.default_rng(0).lognormal(0, 0.05, (n, 10)))
    assert (df.taut.period_table()["period"] == period).sum() >= 9


@pytest.mark.parametrize(("days", "years"), [(2, 3), (3, 10), (7, 2)])
def test_a_daily_period_in_short_campaigns(days, years):
    right = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        starts = (np.arange(4) + rng.uniform(0, 0.3, 4)) * years * 365 * 24
        hours = (starts[:, None] + np.arange(24 * days)).ravel()
        y = rng.normal(5 * np.sin(hours * np.pi / 12) + rng.normal(0, 8, 4).repeat(24 * days))
        t = pd.Timestamp("1990") + pd.to_timedelta(hours, "h")
        right += periods(pd.Series(y, t)) == [pd.Timedelta("1D")]
    assert right >= 9


@pytest.mark.parametrize("period", [51, 53, 54])
def test_a_square_wave_near_a_usual_period_has_no_harmonic_listed(period):
    s = pd.Series(1.0 * (np.arange(400) % period < period / 2))
    assert periods(s) == [pytest.approx(period, rel=0.025)]


@pytest.mark.parametrize(("period", "cycles"), [(48, 2), (48, 6), (24, 3), (20, 1.5)])
def test_gaps_that_recur_are_no_period(period, cycles):
    rng, n, apart = np.random.default_rng(9), 60 * period, period * cycles
    for start in rng.integers(apart, size=5):
        s = pd.Series(rng.normal(10 * wave(n, period) + 4 * wave(n, period / 2)))
        s = s.mask((s.index - start) % apart < apart / 6)
        assert periods(s) == [pytest.approx(period, rel=0.005)]


@pytest.mark.parametrize("closed", [(5, 7), (4.7, 7), (0, 1), (0.5, 2)])
def test_a_weekly_gap_is_no_week_but_hides_none(closed):
    rng, days = np.random.default_rng(11), np.arange(24 * 84) / 24
    is_open = (days % 7 < closed[0]) | (days % 7 >= closed[1])
    t = pd.date_range("2023-01-02", periods=len(days), freq="h")
    s = pd.Series(rng.normal(10 * np.sin(2 * np.pi * days)), t)
    assert periods(s[is_open]) == [DAY]
    assert periods((s + 3 * (days % 7 // 1 == 3))[is_open]) == [DAY, 7 * DAY]


@pytest.mark.parametrize("hours", [6, 10, 14, 18])
def test_readings_in_the_daytime_alone_have_the_period_of_a_day(hours):
    t = pd.date_range("2023", periods=24 * 60, freq="h")
    t = t[abs(t.hour - 12.5) < hours / 2]
    y = 10 * np.exp(-0.5 * ((t.hour.to_numpy() - 13) / 2) ** 2)
    assert periods(pd.Series(np.random.default_rng(10).normal(y), t)) == [DAY]
