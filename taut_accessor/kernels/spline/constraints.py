"""What a spline may be held to. Only the kind that a call passes is compiled."""

from typing import Any, NamedTuple

from ...core.arrays import Floats
from ...core.compiling import generic, implements
from .adapting import Spline
from .nodes import SplineNodes


class AnyShape(NamedTuple):
    """No constraint."""

    bending: int = 0  #: as for a known shape


@generic
def constrain(
    shape: Any, spline: Spline, nodes: SplineNodes, spectrum: Floats, low: float, high: float
) -> None:
    """Replace the solution by the best one that has this shape, between these limits."""


@implements(constrain, AnyShape)
def _leave(
    shape: AnyShape, spline: Spline, nodes: SplineNodes, spectrum: Floats, low: float, high: float
) -> None:
    return
