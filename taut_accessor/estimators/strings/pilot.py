"""The data on which least squares looks for the cycles that a bounded loss cannot see."""

import numpy as np

from ...kernels.noise.measuring import measure_noise
from ...kernels.noise.model import Noise, Request
from ...kernels.noise.spikes import fill_dips, remove_spikes
from ...kernels.support.arrays import NO_FLOATS
from ...kernels.support.sample import Part, untied


def pilot_data(blocks: Part, noise: Noise, envelope: int) -> tuple[Part, Noise]:
    """Return the blocks without what the loss pays no heed, and the noise that is left.

    That is their spikes and, under an `envelope`, the brief dips away from it.
    """
    sample, offsets = blocks
    rows = np.diff(sample.starts).astype(np.float64) if len(sample.starts) else NO_FLOATS
    remove_spikes(sample.mean, rows, offsets, clean := np.empty(len(sample.mean)))
    if envelope:
        fill_dips(envelope * clean, rows, offsets, clean)
        clean *= envelope
    part = Part(untied(clean, rows), offsets)
    return part, measure_noise(part, Request(True)) if envelope else noise
