"""The Whittaker smoother with third differences and one stiffness, on uneven x."""

import math

import numpy as np

from ..support.arrays import Flags, Floats, Ints, fill, set_flags
from ..support.compiling import helper, kernel
from ..support.sample import weight_at
from ..support.selection import median
from .chain import Observations, new_chain, solve_chain
from .stiffness import set_stiffness

_NEAREST = 1e-7  # of the median gap: closer cells are moved this far apart
_LONGEST = 16.0  # median gaps: a longer one is crossed as if it were so long


@helper
def _even_places(x: Floats, places: Floats) -> None:
    """Write x without its long gaps, in units of the mean gap that is left."""
    n = len(x)
    for k in range(n - 1):
        places[k] = x[k + 1] - x[k]
    usual = max(median(places[: n - 1]), 1e-300)
    places[0] = 0.0
    for k in range(1, n):
        places[k] = places[k - 1] + min(max((x[k] - x[k - 1]) / usual, _NEAREST), _LONGEST)
    mean_gap = places[n - 1] / (n - 1)
    for k in range(n):
        places[k] /= mean_gap


@helper
def _smooth(y: Floats, mass: Floats, x: Floats, wavelength: float, out: Floats) -> None:
    n = len(y)
    places = np.empty(n)
    breaks = np.empty(n, np.bool_)
    logs = np.empty(n)
    _even_places(x, places)
    size = 1e-300
    mean_mass = 0.0
    for k in range(n):
        size = max(size, abs(y[k]))
        mean_mass += weight_at(mass, k) / n
    data = Observations(np.empty(n), np.empty(n))
    for k in range(n):
        data.targets[k] = y[k] / size
        data.weights[k] = max(weight_at(mass, k) / mean_mass, 1e-15)
    set_flags(breaks, False)
    chain = new_chain(places, breaks)
    # The gain at an angle w for each row is 1 / (1 + stiffness * (2 sin(w / 2)) ** 6).
    fill(logs, 6 * math.log(2 * math.sin(math.pi / max(wavelength, 2.0))))
    set_stiffness(chain, logs)
    solve_chain(chain, data)
    for k in range(n):
        out[k] = size * chain.levels[k]


@kernel(small=5_000)
def whittaker(
    data: tuple[Floats, Floats, Floats, Ints],
    wavelengths: Floats,
    stop: Flags,
    out: Floats,
) -> None:
    """Smooth each series of values, masses, x and offsets whose wavelength is finite.

    Waves of that many cells keep half their size.
    """
    y, mass, x, offsets = data
    for s in range(len(wavelengths)):
        a, b = offsets[s], offsets[s + 1]
        if wavelengths[s] < np.inf and not stop[0]:
            _smooth(y[a:b], mass[a:b], x[a:b], wavelengths[s], out[a:b])
