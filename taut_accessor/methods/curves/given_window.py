"""The cubic smoothing spline with one window that the caller gives."""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.ragged import Ragged
from ...core.sample import Part
from ...core.splines.penalised import Spline
from .cubic import cubic_errors, cubic_splines
from .estimate import Errors, Estimate, new_estimate
from .leftover import noise_in_residuals
from .options import CurveOptions
from .places import place
from .problem import Counted, Given, Problem, Target, Wanted
from .shapes import constrained, hold_to_shape

_LONG_GAP = 20.0  # usual gaps; random x has none so long in a million rows
_MOST_WINDOWS = 1e20  # in a series
#: Under a known shape, on data that span 0 to 1: the window in extents that stands for an infinite
#: one, a λ₃ that stands for none, and limits that stand for none.
_LONGEST, _NO_STIFFNESS, _FAR = 100.0, 1e-12, 1e3


def covered_share(layout: Ragged, x: Floats, window: float) -> Floats:
    """Return the share of each series' extent that its cells cover.

    A gap that is longer than the window and than many usual gaps counts less the longer it is.
    Otherwise it would thin out the cells' density, and so shorten the window everywhere.
    """
    gaps = layout.steps(x)
    if not gaps.max() > window:
        return np.ones(layout.count)
    inner = layout.after(gaps)  # without the first's zero
    usual = np.maximum(layout.median_of_five(inner), layout.each(layout.usual_gap(x)))
    longest = np.maximum(_LONG_GAP * layout.before(usual), window)
    is_long = gaps > longest
    covered = layout.sum(np.where(is_long, longest * (longest / gaps), gaps)) / layout.sum(gaps)
    return np.where(layout.max(is_long), covered, 1.0)


def _write_line_errors(layout: Ragged, x: Floats, mass: Floats, out: Errors) -> None:
    """Do as `cubic_errors` for least squares lines, whose errors have a formula."""
    extent = x[layout.lasts] - x[layout.firsts]
    extent[extent == 0] = 1.0
    u = (x - layout.each(x[layout.firsts])) / layout.each(extent)
    squares = np.square(u - layout.each(layout.mean(u, mass)))
    spread = layout.sum(mass * squares)
    of_slope = np.where(spread > 0, 1 / spread, 0.0)
    variance = layout.each(1 / layout.sum(mass)) + squares * layout.each(of_slope)
    out.level[:], out.slope[:] = np.sqrt(variance), layout.each(np.sqrt(of_slope) / extent)
    out.noise[:] = (1 - mass * variance).clip(0)


class WindowProblem(Problem):
    """The spline with this window, in units of x."""

    adapts, keeps_range, newton_steps = False, False, 12

    def __init__(
        self, window: float, part: Part, given: Given, options: CurveOptions, wanted: Wanted
    ) -> None:
        super().__init__(part, given, options, wanted)
        layout, self._is_line = self.layout, window == math.inf
        extent = self.x[layout.lasts] - self.x[layout.firsts]
        windows = np.where(layout.sizes > 1, extent, 1.0) / window
        windows *= np.sqrt(np.sqrt(covered_share(layout, self.x, window)))
        self._windows = np.minimum(windows, _MOST_WINDOWS)  # in the extent, at its mean density

    def _errors(self, target: Target, curve: Floats) -> Floats:
        layout, each, mass = self.layout, self.layout.each, self.mass
        table = new_estimate(layout.size, False, False, True).errors
        errors = Errors(*table)
        if self._is_line:
            _write_line_errors(layout, self.x, mass, errors)
        else:
            cubic_errors(self.x, layout.offsets, mass, self._windows, table)
        noise, freedom = self.sigma, np.full(layout.size, np.inf)
        if not len(noise):
            residuals = (target.y - curve) * np.sqrt(mass)
            noise, freedom = noise_in_residuals(layout, residuals, errors.noise, self.options.white)
            if target.counted is not Counted.SCORES:
                scale, belief = map(each, self.tie_noise())
                of_cells = np.where((freedom > 0) | (belief == 0), noise, scale)
                noise = np.hypot(np.sqrt(belief) * scale, np.sqrt(1 - belief) * of_cells)
                freedom += belief * each(self.rows.sizes - layout.sizes)
            if len(least := self.at_unit_mass(target.noise)):
                noise = np.where(freedom > 0, np.maximum(noise, least), least)
                freedom[noise == least] = np.inf
        table[:3] *= np.sqrt(mass)
        errors.noise[:], errors.freedom[:] = noise / np.sqrt(mass), freedom
        return table

    def _hold(self, y: Floats, found: Estimate) -> None:
        """Solve again under the known shape where the spline lacks it, on divided differences."""
        known, held = self.options.shape, found.values.copy()
        hold_to_shape(held, self.x, self.layout.offsets, known)
        breach = np.abs(held - found.values)
        lacks = self.layout.max(breach) > 1e-12 * self.layout.max(np.abs(held))
        lacks &= (self.layout.sizes > 2) & (self.layout.max(y) > self.layout.min(y))
        if not lacks.any():
            return
        layout, at = self.layout.take(lacks)
        places, n = place(layout, self.x[at], False), layout.sizes
        low = layout.each(layout.min(y[at]))
        unit = layout.each(layout.max(y[at])) - low
        length = np.minimum((n - 1) / self._windows[lacks] / math.pi, _LONGEST * n)
        # The solver expects the scale of its weights to be that of the misfit.
        precision = 1 / (layout.mean(np.square(breach[at] / unit)) + 1e-8)
        spline = Spline(
            nodes=layout,
            x=places.u,
            y=(y[at] - low) / unit,
            weights=self.mass[at] * layout.each(precision),
            free=np.zeros(layout.size, np.bool_),
            on_slope=np.zeros(layout.size),
            on_curvature=layout.each(precision * np.square(np.square(length)) * n / (n - 1)),
            on_change=np.full(layout.size, _NO_STIFFNESS),
        )
        far = np.full(layout.count, _FAR)
        solution = constrained(spline, (found.values[at] - low) / unit, known, (-far, far))
        found.values[at] = low + unit * solution.levels
        if len(found.curvature):
            found.curvature[at] = unit * solution.curvatures * np.square(places.rates()[0])

    def fit(self, target: Target, last: bool = False) -> Estimate:
        layout, y = self.layout, self.at_resolution(target.y)
        out = new_estimate(layout.size, last, last and self.wanted.curvature, False)
        cubic_splines((self.x, y, self._mass), layout.offsets, self._windows, out[:3])
        if last and self.wanted.errors:
            out = out._replace(errors=self._errors(target, out.values))
        if last and self.options.shape:
            self._hold(y, out)
        if np.isfinite(target.limits).any():
            clipped = out.values.clip(*map(layout.each, target.limits))
            for derivative in filter(len, (out.slopes, out.curvature)):
                derivative[clipped != out.values] = 0.0
            out.values[:] = clipped
        return out


class FewCells(WindowProblem):
    """Series that are too short for the default curve. They are their own curve."""

    keeps_range = True

    def __init__(self, part: Part, given: Given, options: CurveOptions, wanted: Wanted) -> None:
        super().__init__(0.0, part, given, options, wanted)

    def _hold(self, y: Floats, found: Estimate) -> None:
        """Leave that to the projection which ends every fit."""

    def fit(self, target: Target, last: bool = False) -> Estimate:
        values = self.at_resolution(target.y).clip(*map(self.layout.each, target.limits))
        found = Estimate(values, curvature=np.zeros(len(values) * self.wanted.curvature))
        return found._replace(errors=self._errors(target, values)) if self.wanted.errors else found
