"""One series with all that the rules and the refit share."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Flags, Floats, Ints
from ....core.sample import Sample
from ..losses import base


class Work(NamedTuple):
    """Work space for the longest series."""

    radius: Floats  #: per boundary
    terms: Floats
    sums: Floats  #: like `terms` if all intervals are tested, else without rows
    block_terms: Floats  #: the sum of the terms over each block
    flags: Flags  #: per cell
    blocks: Flags  #: those whose fit the last solve changed
    waiting: Flags  #: the blocks whose own intervals are yet to be tested
    plateaus: Ints
    stop: Flags  #: one flag, raised from outside to end the work early


class StringData(NamedTuple):
    """The data of a fit."""

    sample: Sample
    scale: Floats  #: of each cell's score
    inflation: Floats


def new_work(cells: int, terms: int, dyadic: bool, stop: Flags) -> Work:
    """Return work space for series up to this length."""
    blocks = (cells >> base.BLOCK_LEVEL) + 1
    return Work(
        radius=np.empty(cells + 1),
        terms=np.empty((terms, cells)),
        sums=np.empty((0 if dyadic else terms, cells)),
        block_terms=np.empty((terms, blocks)),
        flags=np.empty(cells, np.bool_),
        blocks=np.empty(blocks, np.bool_),
        waiting=np.empty(blocks, np.bool_),
        plateaus=np.empty((cells, 3), np.int64),
        stop=stop,
    )
