"""The fitted function from a series' summaries to its noise: a small neural network.

`tools/fit_noise_reader.py` fits it to the simulations of `tools/noise_model/`, and writes
`coefficients.csv`. After a head of comments and the widths, that has a line for each input of
each layer, and one for its constant.
"""

from functools import cache
from importlib import resources
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats

FILE = resources.files(__package__) / "coefficients.csv"
STEP = 1e-3  #: the unit of the whole numbers in the file

#: The outputs. `SCALE` is the log of sigma over the summaries' unit. `TAIL` and the log of `GAIN`
#: are as in `Noise`. `BELIEF` is the true share of the proposed changes of spread, and `SIGNAL` the
#: log odds that a signal outweighs the noise. From `INFLATION` on comes its log for sums over 1, 2,
#: 4, ... runs of the usual length.
SCALE, TAIL, GAIN, BELIEF, SIGNAL, INFLATION = range(6)
LENGTHS = 15
OUTPUTS = INFLATION + LENGTHS
NO_NOISE = -6.0  #: the `SCALE` of data without noise


@cache
def load_network() -> list[NDArray[np.float32]]:
    """Return a matrix for each layer, in single precision, which is twice as fast."""
    head, *lines = (line for line in FILE.read_text("ascii").splitlines() if line[0] != "#")
    rows = [STEP * np.fromstring(line, np.int64, sep=",") for line in lines]
    edges = np.cumsum([0, *(int(width) + 1 for width in head.split(",")[:-1])])
    return [np.array(rows[first:end], np.float32) for first, end in pairwise(edges)]


def evaluate(summaries: Floats) -> Floats:
    """Return a row of outputs for each row of summaries. Those past the last column are zero.

    Unlike a product of matrices, `einsum` gives a row the same bits in any batch.
    """
    units = summaries.astype(np.float32)
    for layer in load_network():
        outputs = np.einsum("si,io->so", units, layer[: units.shape[1]]) + layer[-1]
        units = np.maximum(outputs, 0)
    return outputs.astype(np.float64)
