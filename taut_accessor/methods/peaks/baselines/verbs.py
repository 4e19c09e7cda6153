"""The background under the peaks: the verb, and the stage that takes it off."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....core import checks
from ....core.arrays import NO_FLOATS, Flags, Floats
from ....core.inputs import Batch, Needs
from ....core.options import FILL, Call, Marker, Option, Values, Verb, choice
from ....core.outputs import Output
from ....core.sample import Part, pool_ties
from ...curves.estimate import Estimate
from ...curves.fan import Fan
from ...curves.options import CurveOptions
from ...strings.batches import Place, for_each_part
from ...strings.options import read_string
from ...strings.stages import Job, Measured, observe
from ..strict import smooth_part
from .stages import find_baselines

SIDES = {"max": 1, "min": -1}
MAX_WIDTH = Option(
    "max_width",
    None,
    "float, Timedelta or str",
    "A span of x. A hump that is wider than this at half its height counts as background. "
    "Default: chosen from the usual width of the peaks.",
    checks.span,
)
BASELINE = Option(
    "baseline",
    None,
    '"auto", name or data',
    'The background under the peaks, or "auto" for that of ``baseline``. Heights and areas '
    "are then measured from it, and overlapping peaks are split by a vertical line at the "
    "trough between them.",
    lambda name, value: value if isinstance(value, str) and value == "auto" else Marker.ALIGNED,
)
_KIND = choice(
    "kind", tuple(SIDES), "Whether peaks rise from the background, or dip as in absorption."
)
_FILL = FILL.but(
    help="Give rows with a missing y the baseline at their x; it is flat past the ends."
)
_REPEATING = 0.25  # of the cells: with fewer repeats, the others show the noise
_SKEWED = 1.0  # standard errors by which the highest blip passes that of normal noise
_PLAIN = read_string(Values())


class Baselines(NamedTuple):
    """A value for each cell."""

    values: Floats
    errors: Floats  #: standard errors; empty if the caller gave the values


def estimate(batch: Batch, side: int, max_width: Any) -> Baselines:
    """Find the baseline of every series. One without peaks is its own strict curve."""
    out = np.zeros((2, len(batch.sample.mean)))
    if not out.size:
        return Baselines(*out)
    axis = batch.axis()
    widest = 0.0 if max_width is None else axis.span(max_width, "max_width").length

    def work(job: Job, found: Measured, place: Place) -> None:
        x, part = axis.places[place.cells], job.part
        observed = observe(job, found, part.sample.mean)._replace(values=side * part.sample.mean)
        (values, errors), peaked = find_baselines(part.offsets, x, observed, widest)
        values *= side
        if not peaked.all():
            smooth = smooth_part(job, found, x).curves.values
            np.copyto(values, smooth, where=~part.layout.each(peaked))
        out[:, place.cells] = values, errors

    for_each_part(batch, _PLAIN, work)
    return Baselines(*out)


def _repeats(part: Part) -> Flags:
    """Flag the cells that repeat the value before them, in series where many do."""
    layout = part.layout
    repeats = (layout.steps(part.sample.mean) == 0) & (layout.positions > 0)
    return repeats & layout.each(layout.mean(repeats) > _REPEATING)


def least_scores(part: Part) -> Floats:
    """Return the score that a peak needs in each series, beyond passing the test.

    A zeroed floor hides all of the noise but its highest blips, which then look like peaks.
    """
    floored = part.layout.max(_repeats(part))
    return np.where(floored, np.sqrt(2 * np.log(part.sizes)) + _SKEWED, 0.0)


def _held_like(whole: Part, values: Floats) -> Floats:
    """Return the values' mean over each run of equal y, in series with many such runs.

    The noise is read from those repeats: a floor that an instrument has zeroed is not noise-free.
    """
    repeats = _repeats(whole)
    if not repeats.any():
        return values
    runs = whole.layout.pool(~repeats)[1]
    return runs.each(runs.sum(values / runs.each(runs.sizes)))


def subtract(batch: Batch, baseline: Any, side: int, max_width: Any) -> Baselines:
    """The stage for `baseline=`: leave y minus the baseline in the batch."""
    sample = batch.sample
    if isinstance(baseline, Marker):
        rows = batch.extra("baseline")
        found = Baselines(pool_ties(rows, sample.weights, sample.starts).mean, NO_FLOATS)
    else:
        found = estimate(batch, side, max_width)
        found = found._replace(values=_held_like(Part(sample, batch.layout.offsets), found.values))
    batch.sample = Part(sample, batch.layout.offsets).less(found.values)
    return found


def baseline(side: int, max_width: Any, batch: Batch) -> dict[Any, Output]:
    """Return the baseline."""
    found = Estimate(estimate(batch, side, max_width).values)
    return Fan(batch, {"baseline": found}, CurveOptions(), strict=True).outputs()


def _plan(values: Values) -> Call:
    return Call(Needs(), partial(baseline, SIDES[values["kind"]], values["max_width"]))


VERB = Verb("baseline", (_KIND, MAX_WIDTH, _FILL), _plan)
