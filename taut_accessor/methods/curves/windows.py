"""The rounds in which the spline's penalties adapt to the data.

In each round a penalty λ moves towards the local ratio of degrees of freedom to the square that
it penalises, which is the update of Fellner and Schall (Wood and Fasiolo 2017).
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.splines.penalised import Solution, Spline, assessed
from ...core.threads import checkpoint
from .estimate import ramp
from .nodes import Nodes
from .spectrum import Spectrum

_ROUNDS = 8  # stopping early is part of the estimator: with more, short series get too stiff
_NEIGHBOURHOOD = 0.9  # degrees of freedom on each side, over which a window is chosen
#: The likeliest window is too short for the least error, the more so if it is long. So roughness
#: counts less, by this power of the window.
_LEANING = 0.12
_RATE, _MOST_CHANGE = 0.25, 6.0  # of the log window, for that of λ₃; 1/6 would converge slowly
_BLOCK_WINDOW = 1.1  # the window that meets the noise of a band, in its blocks
#: The weight of λ₁, and that of a slope's posterior variance in its square. A slope that is about
#: to change is not flat, so its square also has a share of that change.
_FLATNESS, _SLOPE_DOUBT, _TURNING = 0.7, 0.1, 0.045
_FULL_WINDOW = 25.0  # cells: under shorter windows λ₁ fades, as it would make stairs
_JUMP = 36.0  # the chi-square that a jump needs
_JUMP_SHARES = np.minimum(0.12 + np.arange(_ROUNDS) / 4.3, 1.0)  # of that, in each round
_BENT = 2.5, 4.8  # the AIC by which a curve must beat a line to keep any bend, and to keep all
_MOST_FREEDOM = 9.4  # that it is charged for; else a faint season would lose to the line


class Adapted(NamedTuple):
    """The spline that the data support."""

    spline: Spline
    log_windows: Floats
    inflation: Floats  #: of the noise's variance, at each node's window
    straightness: Floats  #: for each series, the belief that it is a line, from 0 to 1


def inflation_at(nodes: Nodes, noise: Floats, log_windows: Floats) -> Floats:
    """Return the noise that each window meets. After the first, bands are half an octave apart."""
    count, bands = noise.shape
    octaves = np.maximum((log_windows - np.log(_BLOCK_WINDOW)) / np.log(2), 0.0)
    place = np.minimum(np.maximum(octaves, 2 * octaves - 1), bands - 1)
    below = place.astype(np.int64)
    place -= below
    below += nodes.layout.each(np.arange(0, count * bands, bands))
    low = noise.take(below)
    return low + place * (noise.take(below + 1, mode="clip") - low)


def with_windows(spline: Spline, nodes: Nodes, variance: Floats, windows: Floats) -> Spline:
    """Set the weights and λ₃, given the variance at unit mass."""
    squared = np.square(nodes.spacing * windows / np.pi)
    on_change = nodes.density / variance * squared * squared * squared
    return spline._replace(weights=nodes.mass / variance, on_change=on_change)


def leverages(spline: Spline, found: Solution) -> Floats:
    """Return the degrees of freedom that each node takes."""
    return np.minimum(np.maximum(found.level_variance * spline.weights, 0.0), 1.0)


def _flatness(spline: Spline, found: Solution, windows: Floats, lengths: Floats) -> Floats:
    """Return λ₁. It matters only where the curve is nearly flat, and there it stops ripples."""
    nodes = spline.nodes
    freedom = leverages(spline, found) * ramp(windows, 0.3 * _FULL_WINDOW, _FULL_WINDOW)
    turning = _TURNING * np.square(found.curvatures * lengths)
    squares = np.square(found.slopes) + 0.5 * (turning + nodes.after(turning))
    squares += _SLOPE_DOUBT * found.slope_variance + 1e-60
    penalty = 0.5 * _FLATNESS * (freedom + nodes.after(freedom)) / squares
    penalty[spline.free] = penalty[nodes.lasts] = 0.0
    return penalty


def _straightness(spline: Spline, found: Solution, caution: Floats) -> Floats:
    """Return how far a straight line fits about as well as the curve, by Akaike's criterion."""
    nodes, weights = spline.nodes, spline.weights
    x = spline.x - nodes.each(nodes.mean(spline.x, weights))
    y = spline.y - nodes.each(nodes.mean(spline.y, weights))
    off_line = y - x * nodes.each(nodes.sum(weights * x * y) / nodes.sum(weights * x * x))
    gain = nodes.sum(weights * (np.square(off_line) - np.square(spline.y - found.levels)))
    freedom = np.minimum(nodes.sum(leverages(spline, found)), _MOST_FREEDOM)
    return 1 - ramp(gain / caution - 2 * (freedom - 2), *_BENT)


def adapt(nodes: Nodes, spectrum: Spectrum, windows: Floats, shortest: Floats) -> Adapted:
    """Settle the windows from these first ones, the jumps and λ₁."""
    layout, each, caution = nodes.layout, nodes.layout.each, spectrum.caution
    least, most = each(np.log(shortest)), each(np.log(np.maximum(spectrum.longest, shortest)))
    extent = each(nodes.x[layout.lasts] / 6)
    reach, needed = _NEIGHBOURHOOD * caution * caution, each(_JUMP * caution * caution * caution)
    zeros, logs = np.zeros(layout.size), np.log(windows)
    spline = Spline(layout, nodes.x, nodes.y, zeros, nodes.free, zeros, zeros, zeros)
    for share in _JUMP_SHARES:
        checkpoint()
        windows = np.exp(logs)
        variance = nodes.variance * inflation_at(nodes, spectrum.noise, logs)
        spline = with_windows(spline, nodes, variance, windows)
        found = assessed(spline)

        freedom = found.freedom + 1e-12
        usual = layout.nearby(logs, reach, freedom)
        ratio = layout.nearby(found.roughness / freedom, reach, freedom)
        change = np.log(ratio + 1e-300) - _LEANING * usual
        change = np.minimum(np.maximum(change, -_MOST_CHANGE), _MOST_CHANGE)
        logs = np.minimum(np.maximum(usual - _RATE * change, least), most)
        lengths = np.minimum(nodes.spacing * windows / np.pi, extent)
        spline = spline._replace(
            free=spline.free & (found.jumps > share * needed),
            on_slope=_flatness(spline, found, windows, lengths),
        )
    inflation = inflation_at(nodes, spectrum.noise, logs)
    return Adapted(spline, logs, inflation, _straightness(spline, found, caution))
