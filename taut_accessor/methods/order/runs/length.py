"""The longest run that noise is likely to make."""

import math

import numpy as np

from ....core.arrays import fill
from ....core.compiling import helper

_EXACT = 100  # longest series for which the longest run's law is computed


@helper
def default_run_length(n: int, alpha: float) -> int:
    """Return the least length that n fair signs exceed in a run with chance at most `alpha`.

    Long series take equation (2.16) of Davies and Kovac (2001), which is about one under that
    length, once it has caught up.
    """
    approximate = 1
    if n > _EXACT:
        approximate = math.ceil(math.log2(n) - 2 - math.log2(-math.log1p(-alpha)))
        n = _EXACT
    exceeded = np.empty(n + 1)
    for length in range(1, n):
        fill(exceeded, 0.0)
        chance = exceeded[length + 1] = 0.5**length
        for i in range(length + 2, n + 1):  # a first long run may end at sign i
            exceeded[i] = exceeded[i - 1] + 0.5 * chance * (1 - exceeded[i - length - 1])
        if exceeded[n] <= alpha:
            return max(length, approximate)
    return max(n, approximate)
