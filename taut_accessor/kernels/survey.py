"""One quick look at the values before any work."""

from .compiling import Floats, kernel

#: Sums of values beyond this size could overflow.
LARGEST = 1e290


@kernel
def all_ordinary(values: Floats) -> bool:
    """Tell whether no value is missing, infinite or too large to sum."""
    ordinary = True
    for i in range(len(values)):
        ordinary &= abs(values[i]) <= LARGEST
    return ordinary
