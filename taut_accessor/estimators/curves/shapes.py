"""The stages for `shape=`: steps that have the shape, and noise that covers what it leaves."""

import numpy as np

from ...kernels.noise.model import Observed
from ...kernels.smoothing.fitting import Curves, Guide, smooth_series
from ...kernels.smoothing.known import bending_side, hold_to_shape
from ...kernels.smoothing.projecting import project_steps
from ...kernels.solvers.pooling import new_pools
from ...kernels.support.arrays import Floats, longest
from ..strings.stages import Job

_LASTING = 4.0  # a misfit of the shape lasts, and so counts as noise of so many times its size


def in_shape(job: Job, steps: Floats) -> Floats:
    """Return the closest steps that rise and fall as the shape may."""
    if not job.options.shape:
        return steps
    part, out = job.part, np.empty(len(steps))
    pools = new_pools(longest(part.sizes))
    project_steps(steps, part.sample.mass, part.offsets, job.options.shape, pools, out)
    return out


def hold(job: Job, guide: Guide, observed: Observed, steps: Floats, curves: Curves) -> None:
    """Finish the curves in place. `steps` are those of the fit, whatever the shape.

    Where the data contradict the shape, a curve that trusted them would be all flats and corners.
    So it is drawn again, with the misfit as further noise.
    """
    part, shape = job.part, job.options.shape
    hold_to_shape(curves.values, guide.x, part.offsets, shape)
    misfit = part.reduce(np.add, np.abs(curves.values - steps) - observed.errors)
    rounding = 1e-12 * part.reduce(np.add, np.abs(steps))
    excess = np.where(misfit > rounding, misfit / part.sizes.clip(1), 0.0)
    if excess.any():
        errors = np.hypot(observed.errors, _LASTING * part.per_cell(excess))
        smooth_series(guide, observed._replace(errors=errors), job.stop, curves)
        hold_to_shape(curves.values, guide.x, part.offsets, shape)
    if side := bending_side(shape):
        curves.curvature[side * curves.curvature < 0] = 0.0
