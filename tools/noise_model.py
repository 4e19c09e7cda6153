"""What we hold noise and signal to be, as a simulator.

    series = record(signal + noise)

*Noise* is stationary, though its size may change, and it turns over many times in a series.
*Signal* is whatever trends, repeats, stands out in places, or turns over only a few times. A random
walk is both: its slow part is signal, and its fast part noise. *Recording* may round, hold, clip or
count the values, and what that adds is noise too.

`fit_noise_reader.py` fits the package's reading of the noise to these draws and to nothing else. If
the default misreads some kind of series, add that kind here, and fit again.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, signal, special

TURNOVERS = 23  # the fewest times that noise forgets its past in a series; under a signal, twice
WALK_MEMORY = 1 / 200  # of a series: what a walk does within so many rows is noise
FEW_STEPS = 10  # so few levels without noise are steps, however regular


def between(rng, low, high):
    """Draw a number whose logarithm is uniform."""
    return low * (max(high, low) / low) ** rng.random()


def pick(rng, shares):
    """Draw a key of this dictionary, in proportion to its value."""
    place = rng.random() * sum(shares.values())
    return next(key for key, share in shares.items() if (place := place - share) <= 0)


@dataclass
class Noise:
    """Noise, with the truth about it."""

    values: np.ndarray
    covariance: np.ndarray  # at lags 0, 1, 2, ..., where the spread is one
    cumulant: float = 0.0  # the fourth
    spread: np.ndarray | float = 1.0  # relative, for each row

    def __add__(self, other):
        short, long = sorted([self.covariance, other.covariance], key=len)
        covariance = long.copy()
        covariance[: len(short)] += short
        cumulant = self.cumulant + other.cumulant
        return Noise(self.values + other.values, covariance, cumulant, self.spread)

    def __mul__(self, size):
        cumulant = self.cumulant * size**4
        return Noise(self.values * size, self.covariance * size**2, cumulant, self.spread)


# Noise: independent innovations, passed through a filter.


def innovations(rng, n):
    """Return values of unit variance, and their excess kurtosis."""
    kind = pick(rng, {"normal": 73, "Student": 13, "gamma": 6, "log-normal": 3, "other": 5})
    if kind == "Student":
        df = between(rng, 3.5, 9)
        return rng.standard_t(df, n) * np.sqrt(1 - 2 / df), 6 / max(df - 4, 0.1)
    if kind == "gamma":
        shape = between(rng, 0.3, 8) if n > 100 else between(rng, 2, 8)
        return (rng.gamma(shape, size=n) - shape) / np.sqrt(shape), 6 / shape
    if kind == "log-normal":
        w = np.exp(rng.uniform(0.25, 0.65) ** 2)
        values = rng.lognormal(0, np.sqrt(np.log(w)), n) - np.sqrt(w)
        return values / np.sqrt(w * w - w), w**4 + 2 * w**3 + 3 * w**2 - 6
    if kind == "other":
        flat = rng.random() < 0.3
        return (rng.uniform(-1, 1, n) * 3**0.5, 0) if flat else (rng.laplace(0, 0.5**0.5, n), 3)
    return rng.normal(size=n), 0.0


def impulse_response(rng, kind, longest):
    """Return a filter that remembers up to this many rows."""
    memory = between(rng, 1.1, min(longest, 60 if rng.random() < 0.85 else 1000))
    if longest < 40 and rng.random() < 0.25:  # the hard cases, which border on walks
        memory = max(longest * rng.uniform(0.5, 1), 1.1)
    t = np.arange(int(8 * memory) + 8)
    if kind == "autoregressive":
        return (1 - 1 / memory) ** t
    if kind == "two memories":
        return (1 - 1 / memory) ** t * between(rng, 0.1, 1) + (t == 0)
    if kind == "differenced":
        return np.array([1, -rng.uniform(0.2, 0.9)])
    width = max(memory, 1.8)
    if kind == "Butterworth":
        order = rng.integers(2, 7)
        poles = np.exp(1j * np.pi * (np.arange(order) + (order + 1) / 2) / order)
        s = 1j * np.tan(np.pi * np.fft.rfftfreq(2 * len(t))) / np.tan(np.pi / 2 / width)
        gain = 1 / np.prod(s[:, None] - poles, axis=1)
        both_ways = rng.random() < 0.3
        return np.roll(np.fft.irfft(abs(gain) ** 2 if both_ways else gain), both_ways * len(t))
    if kind == "Gaussian":
        return np.exp(-0.5 * ((t - 2 * width) / (width / 3.2)) ** 2)
    u = np.linspace(-1, 1, round(width) + 2)[1:-1]
    if kind == "Savitzky-Golay":
        return 3 - 5 * np.linspace(-1, 1, 2 * round(width) + 3)[1:-1] ** 2
    return np.ones(len(u)) if rng.random() < 0.7 else 1 - u**2  # a moving window


def resampling_kernel(rng, step):
    """Return the filter that holds values, or joins them by lines or by splines."""
    u = abs(np.arange(-4 * step, 4 * step + 1) / step)
    kind = pick(rng, {"lines": 5, "splines": 3, "held": 1})
    if kind == "held":
        return np.ones(step)
    return np.maximum(1 - u, 0) if kind == "lines" else np.sinc(u) * np.sinc(u / 4) ** 2


def filtered(rng, n, response, step=1):
    """Return noise of unit variance from a filter that gets an innovation every `step` rows."""
    size = fft.next_fast_len(n + 2 * len(response), True)
    response = response / np.sqrt(response @ response if step == 1 else 0.9)
    values, kurtosis = innovations(rng, size)
    values[(np.arange(size) + rng.integers(step)) % step > 0] = 0
    gain = fft.rfft(response, size)
    values = fft.irfft(fft.rfft(values) * gain, size)[len(response) :][:n]
    covariance = fft.irfft(abs(gain) ** 2, size)[: min(len(response), n)]
    kurtosis *= (response**4).sum() / (response @ response) ** 2 * step
    return Noise(values, covariance / covariance[0], kurtosis)


def white(rng, n):
    values, kurtosis = innovations(rng, n)
    return Noise(values, np.ones(1), kurtosis)


NOISES = {
    "white": 44, "autoregressive": 25, "two memories": 3, "differenced": 1, "flicker": 6,
    "Butterworth": 6, "Gaussian": 4, "window": 5, "Savitzky-Golay": 2, "resampled": 7,
}  # fmt: skip


def draw_noise(rng, n, turnovers):
    kind, longest = pick(rng, NOISES), n / turnovers
    smooth = kind not in ("autoregressive", "two memories", "differenced")
    longest /= 2 if smooth else 1  # what is smooth needs more turnovers to pass for noise
    if kind == "white" or longest < (2 if smooth else 1.7) or (kind == "flicker" and n < 250):
        return white(rng, n)
    if kind == "flicker":  # power falls as one over the frequency, or more slowly
        k, power = np.arange(1, n), min(rng.uniform(0.2, 0.7), 0.52)
        noise = filtered(rng, n, np.cumprod(np.append(1, (k - 1 + power) / k)))
    elif kind == "resampled":
        step = round(between(rng, 2, min(longest, 16)))
        noise = filtered(rng, n, resampling_kernel(rng, step), step)
    else:
        noise = filtered(rng, n, impulse_response(rng, kind, longest))
    if rng.random() < 0.3:  # a later stage adds its own
        noise += white(rng, n) * between(rng, *((0.003, 0.5) if smooth else (0.2, 1.5)))
    return noise


def changing_spread(rng, curve):
    """Return a relative spread that follows x or the level."""
    t, kind = np.linspace(0, 1, len(curve)), pick(rng, {"x": 4, "waves": 2, "level": 4})
    if kind == "level" and np.ptp(curve) > 0:
        level = (curve - curve.min()) / np.ptp(curve)
        spread = (level + between(rng, 0.002, 0.5)) ** rng.choice([0.5, 1])
    elif kind == "waves":
        spread = np.exp(rng.uniform(0.3, 1) * rng.choice([slow_waves, steps])(rng, len(t), 6))
    else:
        spread = t[:: rng.choice([-1, 1])] ** between(rng, 0.7, 2.5) + between(rng, 0.08, 0.6)
    return spread / np.median(spread)


# Signals, each with a range of about one.


@dataclass
class Part:
    """A signal with more to say than its values."""

    values: np.ndarray
    period: float = np.inf  # if it repeats
    fast: Noise | None = None  # the part of it that counts as noise


def trend(rng, n):
    t, kind = np.linspace(0, 1, n)[:: rng.choice([-1, 1])], rng.integers(6)
    if kind == 0:
        return np.polynomial.chebyshev.chebval(2 * t - 1, rng.normal(0, 0.3, rng.integers(3, 7)))
    if kind == 1:
        return np.exp(-between(rng, 1, 15) * t)
    if kind == 2:
        return special.expit((t - rng.random()) * between(rng, 5, 100))
    if kind == 3:
        knots = rng.integers(1, 5)
        return np.interp(t, np.r_[0, np.sort(rng.random(knots)), 1], rng.random(knots + 2))
    return t ** (1 if kind == 4 else between(rng, 0.4, 3))


def slow_waves(rng, n, most=None):
    """A smooth random curve that turns too seldom to be noise."""
    k = np.arange(1, round(between(rng, 2, most or min(12, n / 4))) + 1)
    t = np.linspace(0, 1, min(n, 400))
    coarse = np.cos(np.outer(t, k) * 4 + rng.uniform(0, 7, len(k))) @ rng.normal(size=len(k))
    if n > 400:  # joined smoothly
        return signal.resample(np.r_[coarse, coarse[::-1]], 2 * n)[:n] / np.sqrt(len(k))
    return coarse / np.sqrt(len(k))


SHAPES = [
    lambda z: np.exp(-0.5 * z * z),
    lambda z: np.exp(-0.5 * z * z),
    lambda z: 1 / (1 + z * z),
    lambda z: 1 / (1 + abs(z) / 3) ** 4,
    lambda z: np.maximum(1 - abs(z) / 2, 0),
    lambda z: 1.0 * (abs(z) < 1.5),
    lambda z: np.exp(-abs(z) / 2) * special.expit(6 * z),
]


def around(n, centres, heights, widths, shape):
    """Sum a shape around each centre; a row feels the four nearest."""
    t, total = np.arange(n), np.zeros(n)
    after = np.searchsorted(centres, t)
    for shift in (-2, -1, 0, 1):
        i = np.clip(after + shift, 0, len(centres) - 1)
        total += (i == after + shift) * heights[i] * shape((t - centres[i]) / widths[i])
    return total


def places(rng, n, count):
    """Draw rising places, from regular to random."""
    gaps = rng.gamma(between(rng, 1, 100), size=count + 1)
    return n * gaps.cumsum()[:-1] / gaps.sum()


def peaks(rng, n):
    count = int(between(rng, 1, min(n / 7 + 1, 15 if rng.random() < 0.7 else 300)))
    heights = np.exp(-rng.uniform(0, between(rng, 0.3, 6), count))
    heights *= np.where(rng.random(count) < rng.choice([0, 0, 0.3]), -1, 1) / heights.max()
    widths = between(rng, max(0.3, n / count / 300), n / count / 7)
    widths *= rng.lognormal(0, rng.uniform(0, 0.7), count)
    return around(n, places(rng, n, count), heights, widths, rng.choice(SHAPES))


def steps(rng, n, most=None):
    count = int(between(rng, 1, min(n / 8 + 1, most or (15 if rng.random() < 0.7 else 200))))
    levels = [
        rng.random(count + 1),
        rng.normal(size=count + 1).cumsum() / np.sqrt(count),
        np.arange(count + 1) % 2.0,
        np.arange(count + 1) / count if count < FEW_STEPS else rng.random(count + 1),
    ][rng.integers(4)]
    return levels[np.searchsorted(places(rng, n, count), np.arange(n))]


def cycle(rng, n):
    """A wave whose length and height may drift from turn to turn, with harmonics or a beat."""
    period, t = between(rng, 3.5, min(n / 1.5, max(600, n / 20))), np.arange(n)
    turns = np.arange(int(4 * n / period) + 4)
    ends = period / 2 * (rng.lognormal(0, rng.choice([0, 0, 0.05, 0.2]), len(turns)).cumsum() - 2)
    phase, kind = np.pi * np.interp(t, ends, turns) + rng.uniform(0, 7), rng.integers(8)
    if kind == 0:  # a chirp
        phase = phase * (t / n) ** rng.uniform(0.3, 1) / 2
    elif kind == 1:  # one that slows down
        phase = min(n / period, 10) * 4 / (t / n + 0.05) / max(1, 600 / n)
    wave = np.cos(phase)
    if kind in (2, 3):
        for k in range(2, min(int(period / 2.5), 4) + 1):
            wave += rng.uniform(0, 1.2) / k * np.cos(k * phase + rng.uniform(0, 7))
    elif kind in (4, 5):
        for _ in range(rng.integers(1, 4)):
            wave += rng.uniform(0.1, 0.5) * np.cos(
                phase * rng.choice([0.5, 1]) * rng.normal(1, 0.05)
            )
    heights = rng.lognormal(0, rng.choice([0, 0, 0.1, 0.3]), len(turns))
    fading = np.exp(-t / n * rng.choice([0, 0, 0, 0, 1, 4]))
    return Part(0.5 * wave * np.interp(t, ends, heights) * fading, period=period)


def season(rng, n):
    """A pattern that repeats after a whole number of rows, and may grow."""
    period = pick(rng, {4: 3, 5: 1, 7: 3, 12: 5, 24: 2, 52: 1, int(rng.integers(3, 50)): 2})
    pattern = rng.normal(size=period) * (rng.random(period) < rng.choice([0.2, 1, 1]))
    pattern += rng.uniform(0, 3) * np.cos(
        2 * np.pi * np.arange(period) / period + rng.uniform(0, 7)
    )
    growth = np.linspace(rng.choice([1, rng.uniform(0.2, 1)]), 1, n)
    if n < 2.5 * period:
        return trend(rng, n)
    return Part(np.resize(pattern / np.ptp(pattern), n) * growth, period=period)


def pulses(rng, n):
    """Beats of up to three waves each."""
    period = between(rng, 7, min(n / 3, 500))
    gaps = rng.lognormal(0, rng.choice([0, 0.03, 0.1]), int(1.5 * n / period) + 3)
    beats, total = period * (gaps.cumsum() - 1 - rng.random()), np.zeros(n)
    heights = rng.lognormal(0, rng.choice([0, 0.1, 0.25]), len(beats))
    for wave in range(rng.integers(1, 4)):
        widths = np.full(len(beats), max(period * between(rng, 0.01, 0.13), 0.4))
        size, delay = (rng.uniform(-0.4, 0.5), rng.uniform(0.12, 0.7)) if wave else (1, 0)
        total += around(n, beats + delay * period, size * heights, widths, SHAPES[0])
    return Part(total, period=period)


def walk(rng, n):
    """Return a random walk, and the truth about its fast part, which is noise."""
    moves = innovations(rng, n)[0] + rng.choice([0, 0, 1]) * rng.normal(0, 0.4)
    momentum = rng.uniform(0.1, 0.9) if rng.random() < 0.3 else 0.0  # then less of it is noise
    moves = signal.lfilter([1], [1, -momentum], moves)
    pull = rng.choice([0, 0, 0, rng.uniform(0, 4) / max(n, 30)])  # too weak to make it noise
    values, memory = signal.lfilter([1], [1, pull - 1], moves), 1 + WALK_MEMORY * n
    fast = memory / 2 / (1 + momentum) ** 3 * (1 - 1 / memory) ** np.arange(int(8 * memory))
    return Part(values / np.sqrt(n), fast=Noise(np.zeros(n), fast / n))


def weather(rng, n):
    """Spells that are noise on their own, but that a strong cycle carries along."""
    spells = (
        filtered(rng, n, (1 - 1 / between(rng, 2, min(n / TURNOVERS, 200))) ** np.arange(n)) * 0.15
    )
    return Part(spells.values, fast=replace(spells, values=np.zeros(n)))


def bending(rng, n):
    """A curve whose slope is a random walk."""
    values = rng.normal(size=n).cumsum().cumsum()
    return values / np.ptp(values)


SIGNALS = {
    trend: 16, peaks: 22, cycle: 17, walk: 20, steps: 12, season: 7, pulses: 5, slow_waves: 3,
    bending: 1,
}  # fmt: skip


def draw_signal(rng, n, count, noise):
    """Return a sum of signals, the noise in all, and whether there is a walk among them."""
    size = between(rng, *((2.5, 30) if rng.random() < 0.6 else (10, 10_000)))
    parts = []
    for _ in range(count):
        part = pick(rng, SIGNALS)(rng, n)
        parts.append((part if isinstance(part, Part) else Part(part), size * rng.choice([-1, 1])))
        size = max(size * between(rng, 0.05, 1.5), 2)
    if count == 1 and parts[0][0].period < n / 8 and rng.random() < 0.4:  # on a wandering level
        wander = pick(rng, {walk: 1, weather: 1})(rng, n)
        parts.append((wander, abs(parts[0][1]) * between(rng, 0.1, 3)))
    curve = sum((size * part.values for part, size in parts), np.zeros(n))
    fast = [part.fast * size for part, size in parts if part.fast is not None]
    if fast and rng.random() < 0.45:  # prices have no noise on top
        noise *= 1e-4
    noise = sum(fast, noise)
    if n > 1000 and np.ptp(curve) > 100 and rng.random() < 0.2:  # mains hum under a strong signal
        phase, hum = np.arange(n) * 2 * np.pi / between(rng, 2.5, 20), rng.uniform(0.3, 2)
        noise += Noise(hum * np.sqrt(2) * np.cos(phase), hum**2 * np.maximum(1 - phase / 3, 0)[:20])
    for part, size in parts:
        if part.period < n / 8:
            noise = faster_than(noise, part.period, size * size * part.values.var())
    return curve, noise, bool(fast)


def faster_than(noise, period, power):
    """Under a strong cycle, what is slower than the cycle rides on it, and is no noise."""
    half = max(int(period / 2), 1)
    if half >= len(noise.covariance):
        return noise
    covariance = np.maximum(noise.covariance[:half] - max(noise.covariance[half], 0), 0)
    if not 0 < 2 * covariance[0] < power:
        return noise
    share = covariance[0] / noise.covariance[0]
    return replace(noise, covariance=covariance, cumulant=noise.cumulant * share**2)


# Recording. Each takes the signal and the noise, and returns what is seen and the noise in that.


def plain(rng, curve, noise):
    return curve + noise.values, noise


def exact(rng, curve, noise):
    """No noise at all."""
    quiet = replace(noise, values=0 * curve, covariance=0 * noise.covariance, cumulant=0.0)
    return curve, quiet


def lasting(n, variance, length):
    """Return the truth about an error that stays the same for about so many rows."""
    return Noise(np.zeros(n), variance * (1 - np.arange(int(np.ceil(length))) / length))


def run_length(y):
    lengths = np.diff(np.flatnonzero(np.r_[True, y[1:] != y[:-1], True]))
    return np.exp(np.log(lengths).mean())


def rounded(rng, curve, noise):
    """Rounding adds a twelfth of a step squared, and up to a quarter where the value flickers."""
    step = between(rng, 0.3, 4) * np.sqrt(noise.covariance[0])
    if rng.random() < 0.4 and np.ptp(curve) > 0:  # so coarse that the noise hardly shows
        step = np.ptp(curve) / between(rng, FEW_STEPS + 2, 300)
        noise *= min(step * between(rng, 0.003, 0.4) / np.sqrt(noise.covariance[0]), 1)
    y = step * np.round((curve + noise.values) / step + rng.random())
    variance = noise.covariance[0]
    flicker = np.clip(np.sqrt(variance) / step / 0.06 - 0.5, 0, 1)
    share = 1 / 12 + flicker * 0.12 * np.exp(-8 * variance / step**2)
    error = lasting(len(y), share * step**2, run_length(y) ** (1 - flicker))
    if flicker == 1 and step**2 > 4 * variance:  # then the error is as correlated as the noise
        error = Noise(error.values, share * step**2 * (noise.covariance / variance) ** 2)
    spread = np.sqrt((noise.spread**2 * variance + step**2 / 12) / (variance + step**2 / 12))
    return y, replace(noise + error, spread=spread)


def metered(rng, curve, noise):
    """The rises of a rounded running total, whose errors make patterns of their own."""
    step = max(np.ptp(curve) / between(rng, 0.5, 100), 1)
    noise *= step * between(rng, 0.01, 0.5) / np.sqrt(noise.covariance[0])
    total = np.append(0, (curve + noise.values) / step + rng.uniform(0.1, 0.9)).cumsum()
    y = step * np.diff(np.round(total))
    if rng.random() < 0.6:  # divided by an interval that jitters, and rounded again
        fine = step * between(rng, 0.005, 0.1)
        y = fine * np.round(y / fine + rng.normal(0, rng.uniform(0.2, 1), len(y)))
    return y, replace(noise + lasting(len(y), step**2 / 4, 1), spread=1.0)


def grown(rng, curve, noise):
    """The series is the logarithm of what is seen, as with epidemics and prices."""
    rate = between(rng, 0.7, 8) / max(np.ptp(curve), 25 * np.sqrt(noise.covariance[0]))
    centre = np.median(curve)
    spread = np.exp(rate * (curve - centre))
    return np.exp(rate * (curve + noise.values - centre)) / rate, replace(
        noise, spread=spread * noise.spread
    )


def on_change(rng, curve, noise):
    """Rounded, and logged only when the value changes."""
    step = max(np.ptp(curve) / between(rng, 3, 100), 3)
    y = step * np.round(curve / step + noise.values * rng.uniform(0.05, 0.4) + rng.random())
    y = y[np.r_[True, y[1:] != y[:-1]]]
    return (y, lasting(len(y), 0.3 * step**2, 1)) if len(y) > 30 else plain(rng, curve, noise)


def held(rng, curve, noise):
    """Each reading is repeated until the next, and is meanwhile out of date."""
    if rng.random() < 0.2:
        noise *= 1e-3
    y, usual = curve + noise.values, between(rng, 1.5, min(30, 40_000 / len(curve)))
    clocked = rng.random() < 0.6 or usual > 8
    lengths = np.full(len(y), round(usual)) if clocked else rng.geometric(1 / usual, len(y))
    hold = lengths @ lengths / lengths.sum()
    noise += lasting(len(y), np.median(np.diff(curve) ** 2) / 12, 1)
    lags = np.arange(int(hold * len(noise.covariance)) + 1) / hold
    covariance = np.interp(lags, np.arange(len(noise.covariance) + 1), np.r_[noise.covariance, 0])
    spread = np.broadcast_to(noise.spread, len(y)).repeat(lengths)
    return y.repeat(lengths), Noise(np.zeros(0), covariance, noise.cumulant, spread)


def clipped(rng, curve, noise):
    """The instrument saturates, or sticks for a while."""
    y = curve + noise.values
    if rng.random() < 0.6:
        return np.minimum(y, np.quantile(y, rng.uniform(0.6, 0.98))), noise
    start = rng.integers(len(y))
    y[start : start + int(len(y) * rng.uniform(0.05, 0.5))] = y[start]
    return y, noise


def counted(rng, curve, noise):
    """Events at a rate that follows the signal. Some are yes or no, and some have a size."""
    n, level = len(curve), (curve - curve.min()) / (np.ptp(curve) or 1)
    rate = (level + between(rng, 0.005, 1) if np.ptp(curve) else np.ones(n)) * between(
        rng, 0.1, 500
    )
    rate *= max(TURNOVERS / rate.sum(), 1)
    kind = pick(rng, {"counts": 6, "clustered": 2, "yes or no": 2, "amounts": 1})
    if kind == "counts":
        y, variance, cumulant = rng.poisson(rate), rate, rate
    elif kind == "clustered":
        extra = between(rng, 0.5, 10)
        y, variance = rng.poisson(rng.gamma(rate / extra, extra)), rate * (1 + extra)
        cumulant = variance * (1 + 6 * extra * (1 + extra))
    else:
        chance = rate / rate.max() * between(rng, min(2 * TURNOVERS / n, 0.5), 0.8)
        y, variance, cumulant = (
            rng.random(n) < chance,
            chance * (1 - chance),
            chance * (1 - chance) ** 6,
        )
        if kind == "amounts":
            y, variance, cumulant = y * rng.exponential(size=n), chance * (2 - chance), 20 * chance
    kurtosis, usual = cumulant.sum() / (variance @ variance), np.median(variance)
    truth = Noise(np.zeros(n), np.array([usual]), kurtosis * usual**2, np.sqrt(variance / usual))
    return y.astype(float), truth


RECORDINGS = {
    plain: 62, rounded: 11, grown: 7, counted: 6, held: 5, exact: 5, clipped: 2, on_change: 2,
    metered: 2,
}  # fmt: skip


def draw(rng, n):
    """Return a series of about n rows, the truth about its noise, and its signal's variance."""
    record = pick(rng, RECORDINGS)
    if n < FEW_STEPS + 5 and record in (held, counted, on_change, clipped, metered):
        record = plain
    count = pick(rng, {0: 25, 1: 47, 2: 22, 3: 6} if n > 15 else {0: 1, 1: 1})
    noise = draw_noise(rng, n, TURNOVERS * (2 if count else 1))
    curve, noise, wanders = draw_signal(rng, n, count, noise)
    if rng.random() < 0.13 and n > 30 and not wanders:
        spread = changing_spread(rng, curve)
        noise = replace(noise, values=noise.values * spread, spread=spread)
    y, truth = (plain if wanders and record in (exact, metered) else record)(rng, curve, noise)
    return y, truth, curve.var()
