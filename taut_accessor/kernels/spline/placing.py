"""The scale of x on which each series is smoothed, and the way back for second derivatives."""

import numpy as np

from ...core.arrays import Floats, Ints, copy_scaled, fill
from ...core.compiling import kernel
from ...core.splines.hermite import write_slopes
from ..smoothing.warping import find_warp, unwarp_curvature, write_places, write_warped


@kernel(small=50_000)
def place_cells(x: Floats, offsets: Ints, may_warp: bool, places: Floats, units: Floats) -> None:
    """Write places with a mean spacing of one, and for each series the unit that they are in."""
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1]
        source, out = x[first:last], places[first:last]
        units[s] = 1.0
        if last - first == 1:
            out[0] = 0.0
        if last - first > 1:
            warp = find_warp(source)
            if may_warp and warp.shift != 0:
                write_warped(warp, source, out)
                source = out
            units[s] = write_places(source, out)


@kernel(small=50_000)
def write_rates(x: Floats, offsets: Ints, may_warp: bool, units: Floats, out: Floats) -> None:
    """Write the derivative of the places by x."""
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        fill(out[a:b], 1 / units[s])
        if b - a > 1 and may_warp:
            warp = find_warp(x[a:b])
            for k in range(a, b if warp.shift != 0 else a):
                out[k] *= warp.factor / (x[k] - warp.end + warp.shift)


@kernel(small=50_000)
def curvature_by_x(
    curves: tuple[Floats, Floats, Floats, Floats],
    offsets: Ints,
    may_warp: bool,
    units: Floats,
    out: Floats,
) -> None:
    """Write second derivatives by x, given x, the places, the values and those by the places."""
    x, places, values, curvature = curves
    for s in range(len(offsets) - 1):
        a, b = offsets[s], offsets[s + 1]
        copy_scaled(curvature[a:b], 1 / units[s] / units[s], out[a:b])
        if b - a > 1 and may_warp:
            warp = find_warp(x[a:b])
            if warp.shift != 0:
                slopes = np.empty(b - a)
                write_slopes(places[a:b], values[a:b], slopes)
                copy_scaled(slopes, 1 / units[s], slopes)
                unwarp_curvature(warp, x[a:b], slopes, out[a:b])
