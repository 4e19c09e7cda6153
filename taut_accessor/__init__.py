"""The simplest curve that data support, and which of its peaks are real.

Importing this package adds ``.taut`` to pandas Series and DataFrames and to xarray DataArrays
and Datasets.
"""

from . import signals
from .accessors.containers import taut
from .options import TautWarning, set_options
from .precompiling import precompile

__all__ = ["TautWarning", "precompile", "set_options", "signals", "taut"]
__version__ = "0.4.0"
