"""The baselines of many series, as their stages in their order."""

import numpy as np

from ....core.arrays import NO_INTS, Flags, Floats, Ints
from ....core.compiling import kernel
from ....core.ragged import SMALL, Ragged, ramp
from ....core.solvers.convex_hull import write_hull
from ....core.splines.penalised import Solution
from ...curves.estimate import Cells
from ...curves.nodes import Nodes, by_cubics, pool_cells
from ...noise.model import Observed, inflations
from .background import Background, fit_background, standard_errors
from .usual_width import Traces, usual_width

_FEWEST, _BINS = 8, 4  # bins in a series, and in a usual width
_POOLED = 3.0  # widths: the window for which the bins are pooled to nodes
_WIDEST = 0.2  # of the series: the default of `max_width`
_WIDER = 1.6  # the least ratio of one width of peaks to the last
_HIDDEN = 0.95  # of the series: humps that cover more leave no background in view
_LEAST_NOISE, _TALLEST = 1e-7, 1e9  # of the range, if there is none; and in noise scales
_GAPS = 1e-6, 0.1  # the shortest in usual gaps, and the longest in all of those together
#: The shares of a series over which the rubber band comes in: that of one peak, and of all.
_BROAD, _COVERED = (0.025, 0.05), (0.6, 0.85)
_LOWEST = 1.5  # standard errors: the band rests on the lowest bins, which noise puts so far down
_SINKING = 2.0  # an arch that cuts the feet of a peak is higher still under its top


def _binned(cells: Traces, size: Ints, inflation: Floats) -> tuple[Traces, Ragged]:
    """Return the means over so many cells, and the layout of the cells in those bins."""
    layout = Ragged.of_sizes(-(-cells.layout.sizes // size))
    firsts = layout.each(cells.layout.firsts) + layout.each(size) * layout.positions
    members, weights = Ragged(np.append(firsts, cells.layout.size)), 1 / cells.noise
    total = members.sum(weights)
    x, y = members.sum(weights * cells.x) / total, members.sum(weights * cells.y) / total
    factor = inflations(inflation, np.arange(layout.count), size.astype(float) / 2)
    return Traces(layout, x, y, layout.each(factor) / total), members


def _nodes(bins: Traces, width: Floats) -> Nodes:
    cells = Cells(bins.layout, bins.x, bins.y, np.ones(bins.layout.size))
    return pool_cells(cells, bins.noise, bins.layout.each(_POOLED * width), NO_INTS)


def _covered(bins: Traces, fit: Background) -> Floats:
    """Return the share of each series that peaks may cover."""
    return bins.layout.mean(fit.activity > bins.noise)


def _under_humps(
    bins: Traces, width: Floats, most: Floats, fit: Background, by_default: bool
) -> Background:
    """Broader humps stand out on each curve as the narrow peaks did on the data, and go in turn.

    `by_default` only arches go. Those that would leave no background in view are the background,
    unless they have more area than the peaks so far.
    """
    rows, wide, white = np.array(fit), width, np.ones((bins.layout.count, 1))
    going = np.ones(bins.layout.count, np.bool_)
    while True:
        wide = usual_width(bins._replace(y=rows[0]), white, _WIDER * wide, most, by_default)
        going &= wide > 0
        if not going.any():
            return Background(*rows)
        some, at = bins.take(going)
        last, usual, total = Background(*rows[:, at]), width[going], some.layout.sum
        new = fit_background(some, _nodes(some, usual), usual, wide[going], last)
        is_larger = total(last.curve - new.curve) > total(some.y - last.curve)
        is_peak = (_covered(some, new) < _HIDDEN) | is_larger | (not by_default)
        rows[:, at] = np.where(some.layout.each(is_peak), new, last)
        going[going.copy()] = is_peak


@kernel(small=SMALL)
def _write_bands(x: Floats, y: Floats, offsets: Ints, corners: Ints, out: Floats) -> None:
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        write_hull(x[a:b], y[a:b], -1, corners, out[a:b])


def _with_band(bins: Traces, width: Floats, fit: Background) -> Background:
    """Where broad peaks cover a series, move to the *rubber band*: the highest convex curve.

    Too little background shows there to hold the spline, which may sag far under the data. It
    rises all the way, but sinks only if it cuts the data, since a background may be concave.
    """
    layout, band = bins.layout, np.empty(bins.layout.size)
    share = layout.each(ramp(width / layout.sizes, *_BROAD) * ramp(_covered(bins, fit), *_COVERED))
    if not share.any():
        return fit
    raised = bins.y + _LOWEST * np.sqrt(bins.noise)
    _write_bands(bins.x, raised, layout.offsets, np.empty(layout.longest, np.int64), band)
    deepest_cut = np.maximum(layout.max(fit.curve - bins.y), 0.0)
    lift = np.maximum(band - fit.curve, -_SINKING * layout.each(deepest_cut))
    return fit._replace(
        curve=fit.curve + share * lift,
        curvature=(1 - share) * fit.curvature,
        tails=(1 - share) * fit.tails,
        lowering=(1 - share) * fit.lowering,
    )


def _baselines(
    cells: Traces, inflation: Floats, width: Floats, most: Floats, by_default: bool
) -> tuple[Floats, Floats]:
    """Return the baselines of series with peaks of this width, and their standard errors."""
    size = np.round(width / _BINS).astype(np.int64).clip(1, cells.layout.sizes // _FEWEST)
    cells = cells._replace(x=cells.x / cells.layout.each(size))
    bins, members = _binned(cells, size, inflation)
    width = np.maximum(width / size, 2.0)
    nodes, zeros = _nodes(bins, width), np.zeros(bins.layout.size)
    fit = fit_background(bins, nodes, width, width, Background(bins.y, *[zeros] * 5))
    fit = _under_humps(bins, width, most / size, fit, by_default)
    fit = _with_band(bins, width, fit)
    errors = standard_errors(bins, nodes, fit)
    # The bins are the nodes between which the cells lie.
    nodes = nodes._replace(layout=bins.layout, members=members, x=bins.x)
    found = Solution(*[zeros] * 9)._replace(levels=fit.curve, curvatures=fit.curvature)
    return by_cubics(nodes, found, cells.x), members.each(errors)


def find_baselines(
    offsets: Ints, x: Floats, observed: Observed, max_width: float
) -> tuple[Floats, Flags]:
    """Return rows of the baselines and their standard errors, and flag the series with peaks.

    Peaks point upwards, and are at most `max_width` wide at half height; 0 leaves that to the data.
    """
    sizes = np.diff(offsets)
    out, peaked = np.zeros((2, len(x))), sizes >= _FEWEST
    if not peaked.any():
        return out, peaked
    layout, kept = Ragged.of_sizes(sizes[peaked]), peaked.repeat(sizes)
    each, inflation = layout.each, observed.inflation[peaked]
    x, y, errors = x[kept], observed.values[kept], observed.errors[kept]

    # Measure y in noise scales from its median, and x in mean gaps.
    low, origin, high = layout.min(y), layout.quantile(y, 0.5), layout.max(y)
    unit = layout.quantile(errors, 0.5)
    unit = np.where(unit > 0, unit, _LEAST_NOISE * (high - low))
    y = ((y - each(origin)) / each(unit)).clip(-_TALLEST, _TALLEST)
    noise = np.where(errors > 0, np.square((errors / each(unit)).clip(1e-3, 1e3)), 1.0)
    gaps = layout.steps(x)
    usual_gap = np.maximum(layout.usual_gap(x), 1e-300)
    x = layout.cumsum((gaps / each(usual_gap)).clip(_GAPS[0], each(_GAPS[1] * layout.sizes)))
    cells = Traces(layout, x * each(layout.sizes / x[layout.lasts]), y, noise)

    most = max_width / usual_gap if max_width else _WIDEST * layout.sizes
    width = usual_width(cells, inflation, np.zeros(layout.count), most)
    peaked[peaked.copy()] = chosen = width > 0
    if chosen.any():
        cells = cells.take(chosen)[0]
        curve, errors = _baselines(
            cells, inflation[chosen], width[chosen], most[chosen], by_default=not max_width
        )
        low, origin, high, unit = (cells.layout.each(v[chosen]) for v in (low, origin, high, unit))
        kept = peaked.repeat(sizes)
        out[0][kept] = (origin + unit * curve).clip(low, high)
        out[1][kept] = unit * errors
    return out, peaked
