"""The stages of measuring noise. Each is a kernel, compiled only if some series needs it."""

import numpy as np

from ...core.arrays import NO_FLOATS, NO_INTS, Floats, Ints, longest
from ...core.sample import Part
from .cycles import find_cycles, follow_swings
from .limits import cover_frequent_spikes, leave_out_cycles
from .model import Cycles, Noise, Request, plainness, white_noise
from .network import load_network
from .reading import READ, read_noise
from .spikes import remove_lone_spikes, remove_spikes
from .ties import measure_ties
from .white import white_scales

# Degrees of freedom that a row adds to the white scale, as simulated false alarms imply.
_DF_PER_ROW = 0.5
_EVIDENCE = 3.0  # standard errors by which the means of ties must show more noise than their rows


def _measure_white(part: Part, known: Floats) -> Noise:
    count = len(part.offsets) - 1
    if len(known):
        middles = np.minimum((part.offsets[:-1] + part.offsets[1:]) // 2, len(known) - 1)
        return white_noise(known, known[middles], np.full(count, np.inf), np.zeros(count, np.bool_))
    scales, stand_ins = white_scales(part)
    df = np.where(scales > 0, _DF_PER_ROW * part.row_counts, np.inf)
    return white_noise(part.per_cell(stand_ins), scales, df, ~(scales > 0))


def _limit(y: Floats, mass: Floats, offsets: Ints, cycles: Cycles, sigma: Floats) -> None:
    """Correct the scale that was read, for frequent spikes and for plain cycles."""
    cover_frequent_spikes(y, mass, offsets, cycles, sigma)
    if not cycles.belief.any():
        return
    shares = plainness(cycles)
    follow_swings(y, offsets, cycles.period, shares, sigma)
    if (shares := shares * (cycles.pooled > 1)).any():
        leave_out_cycles(y, mass, offsets, cycles.period, shares, sigma)


def _read(part: Part, known: Floats, robust: bool, pooled: Ints) -> Noise:
    mass, offsets = part.sample.mass, part.offsets
    if len(known):
        relative = (known / part.per_cell(part.reduce(np.maximum, known))).clip(1e-50) ** -2
        mass = mass * relative if len(mass) else relative
    y = np.empty(len(part.sample.mean))
    if robust:
        remove_spikes(part.sample.mean, mass, offsets, y)
    else:
        remove_lone_spikes(part.sample.mean, mass, offsets, y)
    found, sigma = np.empty(len(offsets) - 1, READ), np.empty(0 if len(known) else len(y))
    inflation = np.empty((len(found), (longest(part.sizes) - 1).bit_length() + 1))
    read_noise((y, mass, offsets), load_network(), sigma, inflation, found)
    cycles = find_cycles(y, mass, offsets)
    cycles.pooled[:] = pooled if len(pooled) else 1
    if len(known):
        sigma, found["df"] = known, np.inf
        found["tail"] = found["absent"] = found["leverage"] = 0
    else:
        _limit(y, mass, offsets, cycles, sigma)
    df, leverage, tail, gain, signal, absent = (
        found.view(np.float64).reshape(len(found), -1).T.copy()
    )
    return Noise(
        sigma=sigma,
        inflation=inflation,
        df=df,
        leverage=leverage,
        tail=tail,
        absent=absent > 0,
        white=NO_FLOATS,
        gain=gain,
        signal=signal,
        cycles=cycles,
        adaptive=True,
    )


def _measure_within_ties(part: Part, noise: Noise) -> None:
    """Take the noise from within ties, which no signal enters, where that says more.

    It does where most rows are tied, unless the cells' means clearly vary by more than it explains;
    and where those means are free of noise.
    """
    rows, cells = part.row_counts, part.sizes
    wanted = (rows > cells) & ((rows >= 2 * cells) | noise.absent)
    if wanted.any():
        sigma, df = np.ones(len(noise.sigma)), np.zeros(len(wanted))
        measure_ties(part, wanted, sigma, df)
        ratio = part.reduce(np.add, noise.sigma) / part.reduce(np.add, sigma, 1.0)
        excess = np.log(ratio * np.sqrt(noise.inflation[:, -1]))
        error = np.sqrt(0.5 * noise.inflation[:, -1] / noise.df + 0.5 / df)
        wanted = (df > 0) & (noise.absent | ~(excess > _EVIDENCE * error))
        np.copyto(noise.sigma, sigma, where=part.per_cell(wanted))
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
        return _measure_white(part, known)
    noise = _read(part, known, request.robust, pooled)
    if len(part.sample.starts) and not len(known):
        _measure_within_ties(part, noise)
    return noise._replace(white=_measure_white(part, known).white) if request.white else noise
