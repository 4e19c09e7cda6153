"""The table of a smooth curve's peaks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.arrays import NO_FLOATS, Floats
from ...core.inputs import TURNS, Batch
from ...core.options import WRAP, Call, Option, Values, Verb, choice, switch
from ...core.outputs import Table
from ...core.pieces import turning_pieces
from ...core.sample import Part
from ...core.splines.interpolation import find_slopes
from ..curves import options as smoothing
from ..curves.estimate import Errors
from ..curves.estimating import estimate
from ..curves.options import Smoothing
from ..noise.model import Observed
from ..strings import options as strings
from ..strings.batches import Place
from .baselines.areas import AboveBaseline, integrate_peaks
from .baselines.verbs import BASELINE, MAX_WIDTH, SIDES, Baselines, least_scores, subtract
from .edges import measure_edges
from .measures import PEAK, Curve, find_bases, find_crossings, measure_peaks
from .strict import Smoothed, for_each_curve

#: The margin of a rise, over its normal bound. A fall from a round top grows half as fast as the
#: slope does, so a half would do for those; the tests check cusps and skewed tops too.
_MARGIN = 0.6
# A top that is lower than so many standard errors, and this share of its prominence, is only the
# baseline between two dips.
_ABOVE, _SHARE = 2.0, 0.01
_COLUMNS = (
    *("location", "height", "prominence", "width", "left", "right", "area"),
    *("earliest", "latest", "score"),
)
_PLACES = ("location", "left", "right", "earliest", "latest", "start", "end")


def _share(name: str, value: Any) -> float:
    share = checks.percentage(name, value) if isinstance(value, str) else value
    if checks.is_number(share) and not 0 < share < 1:
        raise ValueError(f"{name} must lie between '0%' and '100%', or 0 and 1, not {value!r}")
    return checks.fraction(name, share)


KIND = choice("kind", ("max", "min"), "List the peaks, or the troughs.")
CROSSING = Option(
    "crossing",
    None,
    "str or float",
    'A share, such as "20%". It adds the columns ``start`` and ``end``: the x on each side '
    "of the peak at which the curve is that share of the way from its base to the top.",
    _share,
)
EDGES = switch(
    "edges",
    False,
    "Also list a maximum at an end of the series. What would need its other side is missing.",
)
STRICT = smoothing.STRICT.but(
    help="True lists the peaks that pass the test. False lists those of the default curve, which "
    "has slight ripples, so give ``min_prominence`` too. Default: True, unless there is a "
    "``window`` or a ``smoothness``."
)


class _Curves(NamedTuple):
    """Some whole series, and the curves whose peaks are wanted."""

    part: Part
    x: Floats
    values: Floats
    rise_errors: Floats  #: the standard error of the rise from the cell before
    observed: Observed
    least_prominence: Floats  #: per series, if there is a limit


class PeakSearch(NamedTuple):
    """What is wanted of the peaks."""

    options: Smoothing
    side: int
    crossing: float | None
    under: Baselines | None  #: if they were taken off, peaks are integrated down to zero
    edges: bool = False  #: whether a top at an end counts

    def _peaks(self, curves: _Curves, place: Place) -> Any:
        """Return the `PEAK`s, whose series are numbered as in the batch."""
        part, x, values, rise_errors, observed, least = curves
        y, offsets = self.side * values, part.offsets
        turns = turning_pieces(part.layout, y)
        heights = turns.prominences()
        at = np.flatnonzero((turns.inner | self.edges) & (turns.kind > 0))
        if len(least):  # even a strict curve's peak can be lower than the fit's
            at = at[heights[at] >= least[turns.series[at]]]
        peaks = np.zeros(len(at), PEAK)
        if not len(at):
            return peaks
        peaks["series"], peaks["prominence"] = turns.series[at], heights[at]
        origins = offsets[peaks["series"]]
        peaks["first"], peaks["last"] = turns.first[at] - origins, turns.end[at] - 1 - origins
        peaks["before"] = turns.end[at - 1] - 1 - origins
        peaks["after"] = turns.first.take(at + 1, mode="clip") - origins
        z = -NormalDist().inv_cdf(max(self.options.test.criterion.alpha / 2, 1e-300))
        curve = Curve(y, x, find_slopes(part.layout, x, y), _MARGIN * z * rise_errors)
        is_inner = turns.inner[at]
        found = self._measure(curves, curve, place, peaks[is_inner])
        if not is_inner.all():
            find_bases(y, offsets, peaks)
            measure_edges(curve, offsets, observed, self.crossing, peaks := peaks[~is_inner])
            found = np.sort(np.append(found, self._above(part, peaks)), order=["series", "first"])
        found["series"] += place.series.start
        found["height"] *= self.side
        return found

    def _above(self, part: Part, peaks: Any) -> Any:
        """Return the peaks that stand above any baseline."""
        if self.under is None:
            return peaks
        peaks = peaks[peaks["height"] > peaks["prominence"] * (_ABOVE / peaks["score"] + _SHARE)]
        return peaks[peaks["score"] >= least_scores(part)[peaks["series"]]]

    def _measure(self, curves: _Curves, curve: Curve, place: Place, peaks: Any) -> Any:
        """Return the `PEAK`s between the ends with their measures."""
        part, observed, offsets = curves.part, curves.observed, curves.part.offsets
        y, x = curve.y, curve.x
        if not len(peaks):
            return peaks
        if not self.options.strict:  # a ripple on a flank does not end a peak
            find_bases(y, offsets, peaks)
        measure_peaks(curve, offsets, observed, peaks)
        if self.under is not None:
            errors, peaks = self.under.errors[place.cells], self._above(part, peaks)
            above = AboveBaseline(self.side * part.sample.mean, y, x, errors, offsets)
            integrate_peaks(above, observed, peaks)
            peaks = peaks[peaks["area"] > 0]
            for name in ("earliest", "latest"):  # the ends have moved
                peaks[name] = peaks[name].clip(peaks["left"], peaks["right"])
        if self.crossing is not None:
            find_bases(y, offsets, peaks)
            find_crossings(curve, offsets, self.crossing, peaks)
        return peaks

    def run(self, batch: Batch) -> tuple[Floats, Any]:
        """Return the curve of every series, and all their `PEAK`s in order."""
        values, parts = np.empty(len(batch.sample.mean)), [np.zeros(0, PEAK)]

        def keep(curves: _Curves, place: Place) -> None:
            values[place.cells] = curves.values
            parts.append(self._peaks(curves, place))

        if self.options.strict:
            for_each_curve(batch, self.options.test, lambda found, at: keep(_of_test(found), at))
        elif len(values):
            whole = Place(series=slice(0, batch.layout.count), cells=slice(None))
            keep(_of_estimate(batch, self.options), whole)
        peaks = np.concatenate(parts)
        return values, peaks[np.argsort(peaks["series"], kind="stable")]


def once_each(batch: Batch, peaks: Any) -> Any:
    """Return the `PEAK`s of the middle turn, if x is a circle, and else all."""
    if not batch.wrap:
        return peaks
    return peaks[peaks["first"] // (batch.layout.sizes[peaks["series"]] // TURNS) == 1]


def _of_test(smoothed: Smoothed) -> _Curves:
    job, x, _, curves, observed, least = smoothed
    return _Curves(job.part, x, curves.values, curves.rise_errors, observed, least)


def _of_estimate(batch: Batch, options: Smoothing) -> _Curves:
    whole, x = batch.whole, batch.axis().places
    found, count = estimate(batch, options.curve, errors=True), batch.layout.count
    extents = whole.layout.max(found.values) - whole.layout.min(found.values)
    errors = Errors(*found.errors)
    noise = np.where(np.isfinite(errors.noise), errors.noise, whole.layout.each(extents))
    rises = noise * (errors.slope * np.diff(x, prepend=0.0).clip(0))
    observed = Observed(
        values=found.values,
        errors=noise,
        skewness=NO_FLOATS,
        inflation=np.ones((count, 1)),  # the noise has the power that the window meets
        df=np.full(count, np.inf),
        tail=np.zeros(count),
        blocks=np.ones(count, np.int64),
    )
    least, is_share = options.test.prominence or (0.0, False)
    limits = least * (extents if is_share else np.ones(count))
    return _Curves(whole, x, found.values, rises, observed, limits)


def peak_table(
    options: Smoothing,
    kind: str,
    crossing: float | None,
    baseline: Any,
    max_width: Any,
    edges: bool,
    batch: Batch,
) -> Table:
    """List the peaks, or the troughs."""
    under = None if baseline is None else subtract(batch, baseline, SIDES[kind], max_width)
    peaks = once_each(batch, PeakSearch(options, SIDES[kind], crossing, under, edges).run(batch)[1])
    names = [*_COLUMNS, *["area_error"] * (under is not None)]
    names += ["start", "end"] * (crossing is not None)
    columns = {name: peaks[name].copy() for name in names}
    levels = ("height", "prominence")
    return Table(peaks["series"], columns, levels=levels, places=_PLACES, spans=("width",))


def _read(values: Values) -> Smoothing:
    """Choose between the test and the estimate, and refuse options that do not go together."""
    if values["baseline"] != "auto" and values["max_width"] is not None:
        raise ValueError("max_width only affects baseline='auto'; give that too, or leave it out")
    if values["baseline"] is not None and values["loss"] in ("poisson", "binary"):
        reason = "what is left above a baseline is no count"
        raise checks.conflict("baseline", f"loss={values['loss']!r}", reason)
    if values["strict"] is None and smoothing.steering(values) is None:
        values["strict"] = True
    values.named -= {"min_prominence"}  # it filters the peaks of an estimate too
    options = smoothing.read_smoothing(values, ["alpha"])  # for the limits of each location
    return options._replace(test=replace(options.test, keeps_bases=True))


def peak_verb(name: str, method: Callable[..., Any], first: Option) -> Verb:
    """Return a verb whose `method` is called as `peak_table` is, with `first` for the kind."""
    extra = (first, CROSSING, BASELINE, MAX_WIDTH, EDGES)

    def plan(values: Values) -> Call:
        options = _read(values)
        arguments = (values[one.name] for one in extra)
        return Call(options.test.needs, partial(method, options, *arguments))

    steering = (smoothing.SMOOTHNESS, smoothing.WINDOW, STRICT)
    return Verb(name, (*extra, WRAP, *steering, *strings.STRING_OPTIONS), plan)


PEAK_TABLE = peak_verb("peak_table", peak_table, KIND)
