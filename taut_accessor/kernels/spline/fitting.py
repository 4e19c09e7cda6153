"""The entry point for cleaned series: measure the noise, adapt the spline, and interpolate.

The tuned constants of this folder were set together, on the curves of `benchmarks/smoothing.py`
and on 342 real series for which curves had been model-labelled as good or bad.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import HUGE, Flags, Floats, Ints, square
from ...core.compiling import helper, kernel, leaf
from ...core.splines.hermite import cubic_terms, drop_ripples, write_curvatures, write_slopes
from .adapting import Spline, adapt, new_spline
from .bands import MASS, VARIANCE, X, Y, measure_bands
from .constraints import constrain
from .errors import write_errors
from .estimate import Estimate
from .jumps import propose_jumps
from .nodes import SplineNodes, pool_cells
from .scale import rounding_scale, write_scale
from .series import SplineCells, SplineSeries
from .spectrum import caution, white_level, write_noise
from .steering import CARRIED, on_finer_nodes, steer
from .windows import longest_window, shortest_window, write_first_windows

FEWEST = 4  #: cells; fewer are their own curve
_LEAST_SCALE = 1e-9  # of the range of the data
_PLAIN_JUMP = 2.5  # standard errors of a cell: a smaller step is left in the bands


class Problem(NamedTuple):
    """Series without their spikes and quick cycles, and what is known of them."""

    cells: SplineCells
    added: Floats  #: to y, for the common spikes; may be empty
    least_noise: Floats  #: a scale at unit mass that y need not show; may be empty
    white: bool  #: whether the caller says that the noise is
    smoothness: float  #: a factor on the windows that the data choose
    spans: Ints  #: per series, as are the rest: the cells within which all is noise
    #: For a trend, the variance with the breaks that were taken off over that without them; 0 for
    #: a series that had no season.
    zooms: Floats
    known: Floats  #: the belief, from 0 to 1, that the noise is white and of the least scale
    tie_scale: Floats  #: the noise scale that tied rows show
    tie_belief: Floats  #: its weight beside that of the differences, from 0 to 1
    lowest: Floats  #: the limits of the curve
    highest: Floats


@leaf
def _ranges(y: Floats, added: Floats) -> tuple[float, float, float]:
    """Return the least and the greatest of y plus what is added, and the size of y's range."""
    low = least = np.inf
    high = most = -np.inf
    for k in range(len(y)):
        value = y[k] + added[k] if len(added) else y[k]
        low, high = min(low, value), max(high, value)
        least, most = min(least, y[k]), max(most, y[k])
    return low, high, max(high - low, most - least)


@leaf
def _scale_to_variance(
    problem: Problem, s: int, unit: float, rounding: float, rows: Floats
) -> float:
    """Turn the measured scale into each cell's variance. Return the share that is certain."""
    scale = rows[VARIANCE]
    least_noise = problem.least_noise[problem.cells.offsets[s] :]
    belief = problem.tie_belief[s]
    n = len(scale)
    mean = certain = 0.0
    for k in range(n if problem.white else 0):
        mean += scale[k] / n
    for k in range(n):
        measured = mean if problem.white else scale[k]
        if belief > 0:
            from_ties = min(problem.tie_scale[s] / unit, HUGE)
            measured = math.pow(measured, 1 - belief) * math.pow(from_ties, belief)
        least = max(rounding, least_noise[k] / unit if len(least_noise) else 0.0)
        used = max(measured, least)
        if problem.known[s] > 0:
            used = least * math.pow(used / least, 1 - problem.known[s])
        used = min(used, 1 / _LEAST_SCALE)
        certain += square(min(least / used, 1.0))
        scale[k] = square(used) / rows[MASS, k]
    return certain / n


class _Reading(NamedTuple):
    """What the bands of a series say."""

    spectrum: Floats  #: of the noise
    caution: float
    shortest: float  #: the limits of the window, in cells
    longest: float
    total: float  #: the variance of the series, over that of the noise


@leaf
def _total_variance(rows: Floats) -> float:
    """Return the variance of y, over the mean variance of a cell's noise."""
    y, mass = rows[Y], rows[MASS]
    weight = total = squares = noise = 0.0
    for k in range(len(y)):
        weight += mass[k]
        total += mass[k] * (y[k] - y[0])
        squares += mass[k] * square(y[k] - y[0])
        noise += mass[k] * rows[VARIANCE, k]
    return max(squares - square(total) / weight, 1e-300) / noise


@helper
def _read_bands(
    problem: Problem, s: int, certain: float, earlier: _Reading, rows: Floats, windows: Floats
) -> _Reading:
    """Measure the bands, and write the window with which each cell starts.

    Jumps may have been taken off since an `earlier` reading. That neither shortens the longest
    window nor adds variance, though the steep flanks of a season leave a staircase when they go.
    """
    n, span, doubt = len(windows), problem.spans[s], 1 - problem.known[s]
    bands = measure_bands(rows)
    white = max(math.pow(white_level(bands), 1 - problem.tie_belief[s]), certain)
    spectrum = np.empty(len(bands.power))
    write_noise(bands, n, span, white, spectrum)
    for b in range(len(spectrum)):
        spectrum[b] = math.pow(white if problem.white else spectrum[b], doubt)
    careful, total = 1.0, np.inf
    if doubt > 0 and not problem.white:
        careful = math.pow(caution(bands), doubt)
        total = min(_total_variance(rows), earlier.total)
    shortest = shortest_window(n, careful, span)
    zoom = problem.zooms[s]
    longest = longest_window(bands, spectrum, total * (zoom or 1.0), n, span if zoom else 0)
    longest = max(longest, shortest, earlier.longest)
    write_first_windows(bands, spectrum, longest, windows)
    return _Reading(spectrum, careful, shortest, longest, total)


@leaf
def _take_off_jumps(steps: Floats, rows: Floats) -> None:
    risen = 0.0
    for k in range(len(steps)):
        rows[Y, k] -= risen
        if square(steps[k]) > square(_PLAIN_JUMP) * rows[VARIANCE, k]:
            risen += steps[k]


@leaf
def _write_cells(x: Floats, nodes: SplineNodes, spline: Spline, out: Estimate) -> None:
    """Interpolate the solution by cubics that add no extreme, and its curvature by lines."""
    levels, slopes, bends = spline.chain.levels, spline.chain.slopes, spline.chain.curvatures
    drop_ripples(levels, 1e-14)
    write_slopes(nodes.x, levels, slopes)
    write_curvatures(nodes.x, levels, nodes.free, bends)
    k = 0
    for i in range(len(levels) - 1):
        rate = 1 / (nodes.x[i + 1] - nodes.x[i])
        linear, quadratic, cubic = cubic_terms(nodes.x, levels, slopes, i)
        while k < len(x) and (x[k] < nodes.x[i + 1] or i == len(levels) - 2):
            t = (x[k] - nodes.x[i]) * rate
            out.values[k] = levels[i] + t * (linear + t * (quadratic + t * cubic))
            if len(out.curvature):
                out.curvature[k] = bends[i] + t * (bends[i + 1] - bends[i])
            k += 1


@leaf
def _write_data(y: Floats, added: Floats, lowest: float, highest: float, out: Estimate) -> None:
    for k in range(len(y)):
        out.values[k] = min(max(y[k] + added[k] if len(added) else y[k], lowest), highest)
        if len(out.curvature):
            out.curvature[k] = 0.0


@leaf
def _restore_units(low: float, unit: float, lowest: float, highest: float, out: Estimate) -> None:
    for k in range(len(out.values)):
        value = low + unit * out.values[k]
        out.values[k] = min(max(value, lowest), highest)
        if len(out.curvature):
            out.curvature[k] *= unit


@kernel(small=3_000)
def estimate_curves(problem: Problem, shape: Any, stop: Flags, out: Estimate) -> None:
    """Write the curve of each series. `shape` is one of the kinds that `constrain` takes."""
    cells = problem.cells
    for s in range(len(cells.offsets) - 1):
        first, last = cells.offsets[s], cells.offsets[s + 1]
        n = last - first
        if n == 0 or stop[0]:
            continue
        x, y, added = cells.x[first:last], cells.y[first:last], problem.added[first:last]
        curve = Estimate(
            out.values[first:last], out.slopes, out.curvature[first:last], out.errors[first:last]
        )
        low, high, unit = _ranges(y, added)
        lowest = min(max(low, problem.lowest[s]), problem.highest[s])
        highest = max(min(high, problem.highest[s]), lowest)
        if n < FEWEST or unit == 0:
            _write_data(y, added, lowest, highest, curve)
            continue
        rows = np.empty((4, n))
        for k in range(n):
            rows[X, k] = x[k]
            rows[Y, k] = (y[k] - low) / unit
            rows[MASS, k] = cells.mass[first + k]
        series = SplineSeries(x, rows[Y], rows[MASS])

        # The noise: a scale along x, times a factor for each band.
        write_scale(series, rows[VARIANCE])
        rounding = max(rounding_scale(series.y), _LEAST_SCALE)
        certain = _scale_to_variance(problem, s, unit, rounding, rows)

        # Where the search starts. Jumps have power in every band, so if the string proposes any,
        # the bands are measured again without them.
        windows, steps = curve.values, np.empty(n)
        lasting = n if shape.bending else problem.spans[s]  # a convex curve has no jump
        reading = _Reading(steps, 1.0, 0.0, 0.0, np.inf)
        reading = _read_bands(problem, s, certain, reading, rows, windows)
        if propose_jumps(series, rows[VARIANCE], reading.spectrum[0], windows, lasting, steps):
            _take_off_jumps(steps, rows)
            reading = _read_bands(problem, s, certain, reading, rows, windows)
        for k in range(n):
            series.y[k] = (y[k] + added[k] - low if len(added) else y[k] - low) / unit
        spectrum, careful, shortest, longest, _ = reading
        nodes = pool_cells(series, rows[VARIANCE], windows, steps, shortest, 1.0)

        spline = new_spline(nodes.x, nodes.y, nodes.free)
        limits = (math.log(shortest), math.log(longest))
        work = np.empty((6, len(nodes.x)))
        adapt(spline, nodes, spectrum, careful, limits, problem.smoothness, work, stop)
        if len(curve.errors):
            write_errors(spline, nodes, x, rows[VARIANCE], unit, curve.errors)
        bottom, top = (lowest - low) / unit, (highest - low) / unit
        if problem.smoothness < CARRIED:
            spline, nodes = on_finer_nodes(
                spline, nodes, series, rows[VARIANCE], problem.smoothness
            )
        if problem.smoothness != 1:
            steer(spline, nodes, spectrum, problem.smoothness, bottom, top)
        constrain(shape, spline, nodes, spectrum, bottom, top)
        _write_cells(x, nodes, spline, curve)
        _restore_units(low, unit, lowest, highest, curve)
