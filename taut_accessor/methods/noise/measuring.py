"""The stages of measuring noise, in their order."""

import numpy as np

from ...core.arrays import NO_FLOATS, NO_INTS, Floats, Ints
from ...core.ragged import Ragged
from ...core.sample import Part
from ..seasons.spectrum import find_cycles
from .limits import for_frequent_spikes, lower_for_cycles
from .model import Cycles, Noise, Request
from .opinion import ask_the_curve, doubt_short_series
from .reading import read_noise
from .readings import dithered, without_dust
from .spikes import without_lone_spikes, without_spikes
from .ties import measure_ties
from .white import measure_white

_LEAST_LEFT = 0.5  # of the variance: the rounding has as much as the dither
_EVIDENCE = 3.0  # standard errors by which the means of ties must show more noise than their rows


def _take_off_dither(layout: Ragged, digit: Floats, mass: Floats, noise: Noise) -> None:
    """Lower the noise by the white noise that `dithered` added, which is never most of it."""
    added = np.square(digit / layout.mean(noise.sigma)) / 12
    left = np.maximum(1 - added * (layout.mean(mass) if len(mass) else 1.0), _LEAST_LEFT)
    noise.sigma[:] *= layout.each(np.sqrt(left))
    inflation = noise.inflation + (noise.inflation - 1) * (1 / left - 1)[:, None]
    np.minimum(inflation, 2.0 ** np.arange(inflation.shape[1]), out=noise.inflation)


def _read(part: Part, known: Floats, robust: bool, pooled: Ints) -> Noise:
    """Return the noise as the network and the corrections to it have it."""
    layout, mass = part.layout, part.sample.mass
    if len(known):
        relative = (known / layout.each(layout.max(known))).clip(1e-50) ** -2
        mass = mass * relative if len(mass) else relative
    y, floor = without_dust(layout, part.sample.mean)
    y = (without_spikes if robust else without_lone_spikes)(layout, y, mass)
    seen, digit = dithered(layout, y)
    noise = read_noise(layout, seen, mass, floor, may_change=not len(known))
    cycles = Cycles._make([*find_cycles(layout, y, mass), np.ones(layout.count)])
    cycles.pooled[:] = pooled if len(pooled) else 1
    if len(known):
        return noise.without_scale()._replace(sigma=known, cycles=cycles)
    ask_the_curve(layout, y, seen, mass, noise)
    doubt_short_series(layout, seen, mass, noise)
    if np.count_nonzero(digit):
        _take_off_dither(layout, digit, mass, noise)
    sigma = noise.sigma
    sigma *= layout.each(for_frequent_spikes(layout, y, mass, sigma, cycles))
    if np.count_nonzero(cycles.belief):
        lower_for_cycles(layout, y, mass, sigma, cycles)
    return noise._replace(cycles=cycles)


def _measure_within_ties(part: Part, noise: Noise) -> None:
    """Take the noise from within ties, which no signal enters, where that says more.

    It does where most rows are tied, unless the cells' means clearly vary by more than it explains;
    and where those means are free of noise.
    """
    rows, cells = part.rows.sizes, part.sizes
    wanted = (rows > cells) & ((rows >= 2 * cells) | noise.absent)
    if wanted.any():
        sigma, df = measure_ties(part, wanted)
        ratio = part.layout.sum(noise.sigma) / part.layout.sum(sigma)
        excess = np.log(ratio * np.sqrt(noise.inflation[:, -1]))
        error = np.sqrt(0.5 * noise.inflation[:, -1] / noise.df + 0.5 / df)
        wanted = (df > 0) & (noise.absent | ~(excess > _EVIDENCE * error))
        np.copyto(noise.sigma, sigma, where=part.layout.each(wanted))
        noise.df[wanted], noise.inflation[wanted], noise.gain[wanted] = df[wanted], 1.0, 1.0
        for field in (noise.leverage, noise.tail, noise.signal, noise.absent):
            field[wanted] = 0


def measure_noise(
    part: Part, request: Request, known: Floats = NO_FLOATS, pooled: Ints = NO_INTS
) -> Noise:
    """Return the noise of each series. With a `known` scale for each cell, only its correlation.

    Under a resolution, `pooled` counts for each series the caller's cells in one of these.
    """
    if not request.adaptive:
        return measure_white(part, known)
    noise = _read(part, known, request.robust, pooled)
    if len(part.sample.starts) and not len(known):
        _measure_within_ties(part, noise)
    return noise._replace(white=measure_white(part, known).white) if request.white else noise
