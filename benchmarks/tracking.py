"""`track` beside `ewm`.

Usage: python benchmarks/tracking.py [errors] [speed]
"""

import numpy as np
import pandas as pd
from common import (
    NOISE,
    autoregressive,
    best_ewm_error,
    geometric_mean,
    ms,
    one_pass,
    percent,
    publish,
    run_parts,
    seconds,
)

import taut_accessor  # noqa: F401

N, SAMPLES = 400, 40
T = np.linspace(0, 1, N)
#: In units of the noise.
CURVES = {
    "a constant": lambda rng: 0 * T,
    "a line": lambda rng: rng.uniform(5, 40) * T,
    "growth": lambda rng: np.exp(rng.uniform(2, 4) * T),
    "a wave": lambda rng: rng.uniform(3, 12) * np.sin(rng.uniform(8, 30) * T),
    "a peak": lambda rng: 15 * np.exp(-0.5 * ((T - rng.uniform(0.3, 0.7)) / 0.03) ** 2),
    "steps": lambda rng: (rng.normal(0, 8, N) * (rng.random(N) < 0.012)).cumsum(),
    "a random walk": lambda rng: rng.normal(0, rng.uniform(0.1, 1), N).cumsum(),
}
NOISES = {
    "white": lambda rng: rng.normal(size=N),
    "φ = 0.5": lambda rng: autoregressive(rng, (N, 1), 0.5)[:, 0],
    "2 % spikes": lambda rng: rng.normal(size=N) + rng.normal(0, 10, N) * (rng.random(N) < 0.02),
}


def errors():
    rng, rows, scores = np.random.default_rng(61), [], []
    for name, curve in CURVES.items():
        rows.append([name])
        for kind, noise in NOISES.items():
            ratios = []
            for truth in (curve(rng) for _ in range(SAMPLES)):
                s = pd.Series(truth + noise(rng))
                found = s.taut.track()
                own = ((found["level"] - truth)[10:] ** 2).mean()
                ratios.append(np.sqrt(own / best_ewm_error(s, truth)))
                if kind == "white":
                    scores.append(found["score"].abs() > 3)
            rows[-1].append(geometric_mean(ratios))
    rows.append(["geometric mean", *map(geometric_mean, np.transpose([row[1:] for row in rows]))])
    rows = [[name, *(f"{ratio:.2f}" for ratio in ratios)] for name, *ratios in rows]
    note = f"In white noise, `score` passes ±3 in {percent(scores, 2)} of these rows."
    publish("track_errors", ["Curve", *NOISES], rows, note)


def speed():
    y = NOISE + 5 * np.sin(np.arange(10**6) / 40)
    grouped = pd.Series(y).groupby(np.arange(10**6) // 500)
    cases = [
        (
            "`track()`, 2,000 groups of 500",
            "`groupby().ewm().mean()`",
            grouped.taut.track,
            lambda: grouped.ewm(5).mean(),
        ),
    ]
    rows = []
    for name, peer, *calls in cases:
        unit, ours, theirs = seconds(one_pass, *calls)
        rows.append([name, peer, ms(ours), ms(theirs), f"{ours / unit:.1f}"])
    publish("speed_tracking", ["Call", "Peer", "ms", "peer's ms", "passes"], rows)


if __name__ == "__main__":
    run_parts(errors, speed)
