"""The fitted function from a series' summaries to its noise: a small neural network.

`tools/fit_noise_reader.py` fits it to the simulations of `tools/noise_model/`, and writes
`coefficients.csv`. After a head of comments and the widths, that has a line for each input of
each layer, and one for its constant.
"""

from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints, add_rows
from ...core.compiling import leaf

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
WIDEST = 256  #: the most inputs or outputs of a layer


Singles = NDArray[np.float32]  # half the size, so twice as fast


class Network(NamedTuple):
    """The layers, of which all but the last are followed by max(0, value)."""

    coefficients: Singles  #: the lines of the file, end to end
    widths: Ints  #: the inputs, then the outputs of each layer


@cache
def load_network() -> Network:
    """Read the file."""
    widths, *rows = (line for line in FILE.read_text("ascii").splitlines() if line[0] != "#")
    numbers = np.fromstring(",".join(rows), np.int64, sep=",")
    return Network((STEP * numbers).astype(np.float32), np.array(widths.split(","), np.int64))


@leaf
def evaluate(network: Network, count: int, values: Floats, work: Singles, starts: Ints) -> None:
    """Replace `values` by the outputs. Inputs past `count` are zero; the rest is work space."""
    coefficients = network.coefficients
    widths = network.widths
    first = 0
    units, factors = work[0], work[1]
    for i in range(count):
        units[i] = values[i]
    for layer in range(len(widths) - 1):
        width = widths[layer + 1]
        used = 0
        for i in range(count):  # most units are at zero, and cost nothing
            factors[np.uint64(used)] = units[i]
            starts[np.uint64(used)] = first + i * width
            used += (units[i] > 0) | ((layer == 0) & (units[i] < 0))
        first += (widths[layer] + 1) * width
        count = width
        constants = coefficients[first - width : first]
        for i in range(width):
            units[i] = constants[i]
        add_rows(factors[:used], starts, coefficients, units[:width])
    for i in range(count):
        values[i] = units[i]
