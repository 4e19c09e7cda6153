"""What the benchmarks share: test beds, timing, and writing tables into the docs."""

import platform
import re
import sys
import time
from importlib.metadata import version
from pathlib import Path

import condat_tv
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from taut_accessor import signals

DOCS = Path(__file__).parents[1] / "docs"
NOISE = np.random.default_rng(0).normal(size=10**6)
TRUE_COUNTS = {"heavisine": 6, "blocks": 9, "bumps": 21}
SIGNALS = ("doppler", *TRUE_COUNTS)


def signal(name, n=2048):
    """Return a test signal as a column, ready to be added to samples of noise."""
    return getattr(signals, name)(n).to_numpy()[:, None]


def autoregressive(rng, shape, phi):
    noise = rng.normal(size=(shape[0] + 200, shape[1]))
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise, axis=0)[200:]


#: Each draws n rows of noise for a number of samples.
NOISES = {
    "white": lambda rng, shape: 0.4 * rng.normal(size=shape),
    "AR(1), φ = 0.6": lambda rng, shape: 0.4 * autoregressive(rng, shape, 0.6),
    "AR(1), φ = 0.9": lambda rng, shape: 0.4 * autoregressive(rng, shape, 0.9),
    "scale 0.1 + 0.7 t²": lambda rng, shape: (
        (0.1 + 0.7 * np.linspace(0, 1, shape[0])[:, None] ** 2) * rng.normal(size=shape)
    ),
    "Student, 5 df": lambda rng, shape: 0.31 * rng.standard_t(5, shape),
}


def count_extremes(samples, **options):
    """Return the number of extremes in each column."""
    return pd.DataFrame(samples).taut.summary_table(**options)["n_extremes"].to_numpy()


def percent(flags, digits=0):
    return f"{100 * np.mean(flags):.{digits}f} %"


def geometric_mean(values):
    return np.exp(np.mean(np.log(np.asarray(values, float))))


def best_ewm_error(s, truth, ahead=0, power=2):
    """Return the least mean error, from the tenth row on, that `ewm` has with any span."""
    fits = (s.ewm(alpha=alpha).mean().shift(ahead) for alpha in np.geomspace(0.005, 1, 25))
    return min((abs(fit - truth)[10:] ** power).mean() for fit in fits)


def ms(took):
    """Return seconds as milliseconds, with no more digits than a timing has."""
    return f"{1e3 * took:,.{0 if took >= 0.01 else 1}f}"


def seconds(*calls, rounds=9, budget=3.0, warm=True):
    """Return the best time of each call. They take turns, so they share any slow spell."""
    best, spent = np.full(len(calls), np.inf), 0.0
    for call in calls if warm else ():
        call()
    for done in range(rounds):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            took = time.perf_counter() - start
            best[i], spent = min(best[i], took), spent + took
        if spent > budget and done >= 2:
            break
    return best


def one_pass():
    """Run the unit of speed."""
    condat_tv.tv_denoise(NOISE, 200.0)


def run_parts(*parts):
    """Run the functions that the command line names, or else all."""
    for part in parts:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()


def machine(*packages):
    cpu = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        names = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        cpu = f"{names[0].split(': ')[1]}, {len(names)} cores" if names else cpu
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    return f"{cpu}; {platform.system()}; Python {platform.python_version()}; {versions}."


def publish(name, header, rows, note=""):
    """Print a table, and write it between its markers in the docs."""
    lines = [
        "| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows]
    ]
    text = "\n".join(lines) + "\n" + (f"\n{note}\n" if note else "")
    print(f"{name}\n{text}", flush=True)
    slot = re.compile(f"(<!-- {name} -->\\n).*?(<!-- end -->)", re.DOTALL)
    (page,) = [page for page in DOCS.glob("*.md") if slot.search(page.read_text("utf-8"))]
    filled = slot.sub(lambda old: f"{old[1]}\n{text}\n{old[2]}", page.read_text("utf-8"))
    page.write_text(filled, "utf-8")
