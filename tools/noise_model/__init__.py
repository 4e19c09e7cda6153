"""What we hold noise and signal to be, as a simulator.

    series = record(signal + noise)

*Noise* is stationary, though its size may change, and it turns over many times in a series.
*Signal* is whatever trends, repeats, stands out in places, or turns over only a few times. A random
walk is both: its slow part is signal, and its fast part noise. *Recording* may round, hold, clip or
count the values, and what that adds is noise too.

The prior is one mixture. Four series in five are a general draw: a length, a noise, up to three
signals and a recording, each by the shares in its table. The fifth is a kind from `borders.py`.
Either may then lose some of its rows.

`fit_noise_reader.py` fits the package's reading of the noise to these draws and to nothing else. If
the default misreads some kind of series, add that kind here, and fit again.
"""

from dataclasses import replace

from .base import FEW_STEPS, TURNOVERS, between, pick
from .borders import BORDERS
from .noises import draw_noise
from .recording import (
    RECORDINGS,
    clipped,
    counted,
    exact,
    held,
    metered,
    on_change,
    plain,
    with_gaps,
)
from .signals import changing_spread, draw_signal

LENGTHS = {(3, 20): 9, (20, 400): 50, (400, 4000): 33, (4000, 16000): 7, (16000, 70000): 1}
GAPS = 0.08  # the share of noisy series that lose some rows


def draw_general(rng, n):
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


def draw(rng):
    """Return as `draw_general`, from the whole prior."""
    if rng.random() < 4 / 5:
        y, noise, signal = draw_general(rng, round(between(rng, *pick(rng, LENGTHS))))
    else:
        curve, noise = pick(rng, BORDERS)(rng)
        y, signal = rng.choice([-1, 1]) * (curve + noise.values), curve.var()
    if rng.random() < GAPS and len(y) > 60 and noise.covariance[0] > 0:
        y, noise = with_gaps(rng, y, noise)
    return y, noise, signal
