"""Peaks at the ends of a series. Each is measured beside its mirror image."""

from typing import Any

import numpy as np

from ...core.arrays import Ints
from ...core.ragged import Ragged
from ...core.splines.interpolation import find_slopes
from ..noise.model import Observed
from .measures import Curve, find_crossings, measure_peaks

#: The places before the top and after it.
_SIDES = ("left", "right"), ("earliest", "latest"), ("start", "end")


def measure_edges(
    curve: Curve, offsets: Ints, observed: Observed, crossing: float | None, peaks: Any
) -> None:
    """Fill in `PEAK`s whose tops reach an end. What needs their other side is NaN."""
    series, is_first = peaks["series"], peaks["first"] == 0
    ends = np.where(is_first, 0, peaks["last"])
    inwards = np.where(is_first, 1, -1)
    reach = np.abs(np.where(is_first, peaks["after"], peaks["before"]) - ends)

    layout = Ragged.of_sizes(2 * reach + 1)
    steps, origins = layout.positions - layout.each(reach), layout.each(offsets[series] + ends)
    cells = origins + layout.each(inwards) * np.abs(steps)
    x = np.sign(steps) * np.abs(curve.x[cells] - curve.x[origins])
    margins = curve.margins[np.maximum(cells, layout.before(cells))]
    mirrored = Curve(curve.y[cells], x, find_slopes(layout, x, curve.y[cells]), margins)
    inflation, blocks = observed.inflation[series], observed.blocks[series]
    noise = observed._replace(errors=observed.errors[cells], inflation=inflation, blocks=blocks)
    whole, flat = peaks.copy(), peaks["last"] - peaks["first"]
    whole["series"], whole["before"], whole["after"] = np.arange(len(peaks)), 0, 2 * reach
    whole["first"], whole["last"] = reach - flat, reach + flat
    measure_peaks(mirrored, layout.offsets, noise, whole)
    if crossing is not None:
        find_crossings(mirrored, layout.offsets, crossing, whole)

    peaks["location"], peaks["height"] = ends, curve.y[offsets[series] + ends]
    peaks["score"] = whole["score"] / np.sqrt(2)  # each row was counted twice
    peaks["width"] = peaks["area"] = peaks["area_error"] = np.nan
    for before, after in _SIDES:
        inner = ends + inwards * (whole[after] - reach).clip(0)
        peaks[before] = np.where(is_first, np.nan, inner)
        peaks[after] = np.where(is_first, inner, np.nan)
