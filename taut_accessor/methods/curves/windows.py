"""The rounds in which the spline's penalties adapt to the data.

`core/splines/penalised.py` defines the penalties. λ₃ grows as the sixth power of the *window*, half
the length of the wave that the spline halves. Each round moves it towards the local ratio of
degrees of freedom to roughness, as Fellner and Schall do (Wood and Fasiolo 2017), and sets λ₁ to
its own such ratio. The strict curve, baselines and densities choose windows by the same update.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, square
from ...core.compiling import kernel
from ...core.ragged import SMALL, Ragged, ramp
from ...core.splines.penalised import Solution, Spline, assessed
from .nodes import Nodes
from .powers import LENGTHS
from .spectrum import Spectrum

#: The chi-square that a jump needs in each round. Stopping early is part of the estimator: with
#: more rounds, short series get too stiff.
_JUMP_BY_ROUND = 4.0, 17.0, 30.0, 40.0, 40.0
_NEIGHBOURHOOD = 0.9  # degrees of freedom on each side, over which a window is chosen
#: It grows, up to a factor, once the data span so many noise scales. Without that, the second
#: derivatives of clean data have much more error.
_CLEAN, _MOST_CLEAN = 18.0, 1.9
#: The likeliest window is too short for the least error, the more so if it is long. So roughness
#: counts less, by this power of the window.
_LEANING = 0.1
_RATE, _MOST_CHANGE = 0.33, 6.0  # of the log window, for that of λ₃; 1/6 would converge slowly
_LOG_WINDOWS = np.log(1.1 * LENGTHS)  # that meet the noise of each band
#: The weight of λ₁, and that of a slope's posterior variance in its square. A slope that is about
#: to change is not flat, so its square also has a share of that change.
_FLATNESS, _SLOPE_DOUBT, _TURNING = 0.7, 0.1, 0.045
_STAIRLESS = 7.5, 25.0  # the windows over which λ₁ comes in; under shorter ones it makes stairs
_BENT = 3.3, 5.8  # the AIC by which a curve must beat a line to keep any bend, and to keep all
_MOST_FREEDOM = 9.4  # that it is charged for; else a faint season would lose to the line


class Adapted(NamedTuple):
    """The spline that the data support."""

    spline: Spline
    straightness: Floats  #: for each series, the belief that it is a line, from 0 to 1
    logs: Floats  #: of the window at each node


def leverages(spline: Spline, found: Solution) -> Floats:
    """Return the degrees of freedom that each node takes."""
    return np.minimum(np.abs(found.level_variance * spline.weights), 1.0)


@kernel(small=SMALL)
def _write_flatness(
    windows: Floats,
    offsets: Ints,
    given: tuple[Floats, ...],
    found: tuple[Floats, ...],
    out: Floats,
) -> None:
    """Write λ₁ for each gap. It matters only where the curve is nearly flat, and stops ripples."""
    weights, spacing, extent = given
    _, slopes, curvatures, level_variance, slope_variance = found
    for s in range(len(offsets) - 1):
        last_freedom = last_turning = 0.0
        for i in range(offsets[s + 1] - 1, offsets[s] - 1, -1):
            window = windows[i]
            share = (window - _STAIRLESS[0]) / (_STAIRLESS[1] - _STAIRLESS[0])
            freedom = min(abs(level_variance[i] * weights[i]), 1.0) * min(max(share, 0.0), 1.0)
            reach = min(spacing[i] * window, extent[s] / 2)
            turning = _TURNING * square(curvatures[i] * reach / math.pi)
            steepness = square(slopes[i]) + _SLOPE_DOUBT * slope_variance[i] + 1e-60
            out[i] = _FLATNESS * (freedom + last_freedom) / (2 * steepness + turning + last_turning)
            last_freedom, last_turning = freedom, turning
        out[offsets[s + 1] - 1] = 0.0


def _straightness(spline: Spline, found: Solution, caution: Floats) -> Floats:
    """Return how far a straight line fits about as well as the curve, by Akaike's criterion."""
    nodes, weights = spline.nodes, spline.weights
    total = nodes.sum(weights)
    x = spline.x - nodes.each(nodes.sum(weights * spline.x) / total)
    y = spline.y - nodes.each(nodes.sum(weights * spline.y) / total)
    off_line = y - x * nodes.each(nodes.sum(weights * x * y) / nodes.sum(weights * x * x))
    gain = nodes.sum(weights * (np.square(off_line) - np.square(spline.y - found.levels)))
    freedom = np.minimum(nodes.sum(leverages(spline, found)), _MOST_FREEDOM)
    return 1 - ramp(gain / caution - 2 * (freedom - 2), *_BENT)


def moved_windows(nodes: Ragged, logs: Floats, found: Solution, reach: Floats) -> Floats:
    """Return log w - rate × log(roughness / freedom / w ** leaning), by means over `reach`."""
    usual = nodes.nearby(logs, reach, found.freedom)
    ratio = nodes.nearby(found.roughness / found.freedom, reach, found.freedom)
    change = np.log(ratio) - _LEANING * usual
    return usual - _RATE * np.minimum(np.maximum(change, -_MOST_CHANGE), _MOST_CHANGE)


def adapt(
    nodes: Nodes, spectrum: Spectrum, shortest: Floats, neighbourhood: float = _NEIGHBOURHOOD
) -> Adapted:
    """Settle the windows, and with them the jumps and λ₁."""
    layout, each, caution = nodes.layout, nodes.layout.each, spectrum.caution
    least, most = each(np.log(shortest)), each(np.log(np.maximum(spectrum.longest, shortest)))
    extent, white_weights = nodes.x[layout.lasts], nodes.mass / nodes.variance
    cleanness = np.sqrt(layout.sum(white_weights) / extent / spectrum.noise[:, -1]) / _CLEAN
    reach = neighbourhood * caution * caution * np.minimum(np.maximum(cleanness, 1.0), _MOST_CLEAN)
    # λ₃ is the weight for each unit of x, times (spacing × window / π)⁶.
    log_stiffness = np.log(nodes.density / nodes.mass) + 6 * np.log(nodes.spacing / np.pi)
    logs, y, free = np.log(nodes.windows), nodes.y, nodes.free
    on_slope = zeros = np.zeros(layout.size)
    # In a longer series, correlated or heavy-tailed noise has more chances to look like a jump.
    wariness = caution ** np.minimum(np.maximum(np.log10(layout.sizes), 2.0), 3.0)

    def spline() -> Spline:
        """Each window meets the noise of blocks as long as itself."""
        weights = white_weights / layout.interpolate(logs, _LOG_WINDOWS, spectrum.noise)
        on_change = weights * np.exp(log_stiffness + 6 * logs)
        return Spline(layout, nodes.x, y, weights, free, on_slope, zeros, on_change)

    for turn, needed in enumerate(_JUMP_BY_ROUND, 1):
        found = assessed(last := spline())
        on_slope, given = np.empty(layout.size), (last.weights, nodes.spacing, extent)
        _write_flatness(np.exp(logs), layout.offsets, given, found[:5], on_slope)
        if np.count_nonzero(free):
            on_slope[free] = 0.0
            free = free & (found.jumps > each(needed * wariness))
        logs = np.minimum(np.maximum(moved_windows(layout, logs, found, reach), least), most)
        if turn < len(_JUMP_BY_ROUND):
            del found, last  # a long series has no room for two
    # The mean of a bent curve over a node is not its value there.
    y = y - found.curvatures * np.square(nodes.spacing) * (np.square(nodes.members.sizes) - 1) / 24
    return Adapted(spline(), _straightness(last, found, caution), logs)
