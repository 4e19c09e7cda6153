"""Every verb by name, and what each kind of plot computes."""

from dataclasses import replace
from functools import partial
from typing import Any

from ..core.inputs import Batch
from ..core.options import AT, FILL, MAX_GAP, Call, Values, Verb, unknown_option
from ..core.outputs import Aligner, Output
from .changes import verbs as changes
from .curves import describing
from .curves import verbs as curves
from .curves.options import Smoothing, read_smoothing
from .densities import verbs as densities
from .order.bands import verbs as band
from .order.isotonic import verbs as isotonic
from .order.runs import verbs as runs
from .outliers import verbs as outliers
from .peaks import drawings, table
from .peaks.baselines import verbs as baseline
from .seasons import verbs as seasons
from .seasons.aside import with_period
from .strings import verbs as strings
from .strings.options import STRING_OPTIONS
from .tracking import verbs as tracking

_OF_THE_FIT = tuple(option for option in STRING_OPTIONS if option.name != "alpha")


def _plan_band(values: Values) -> Call:
    """Choose between the sign test's band for a known shape and that for the fit's."""
    auto = values["shape"] == "auto"
    allowed, other = (_OF_THE_FIT, band.OPTIONS) if auto else (band.OPTIONS, _OF_THE_FIT)
    for option in other:
        if option.name in values.given:
            known = ["alpha", *(option.name for option in allowed)]
            raise unknown_option(f"band(shape={values['shape']!r})", option.name, known)
    if not auto:
        return band.Band.plan(values)
    of_fit = Values({option.name: values[option.name] for option in allowed})
    of_fit.given, of_fit.named = values.given - {"alpha"}, values.named - {"alpha"}
    options = read_smoothing(of_fit)
    return Call(options.test.needs, partial(curves.band, options, values["alpha"]))


def _with_curve(bounds: Aligner, curve: Aligner, batch: Batch) -> dict[Any, Output]:
    return {**bounds(batch), "curve": curve(batch)["smooth"]}


def _with_own_curve(options: Smoothing, alpha: float, batch: Batch) -> dict[Any, Output]:
    found = curves.bounded(batch, options, alpha)
    return {**found.bounds, "curve": found.curve}


def _plan_drawn_band(values: Values) -> Call:
    """Add the median's curve of a known shape, or the curve that goes with the fit's."""
    needs, bounds = _plan_band(values)
    if values["shape"] == "auto":
        return Call(needs, partial(_with_own_curve, *bounds.args))
    curve = curves.SMOOTH.read({"quantile": 0.5, "shape": values["shape"]}).method
    return Call(needs, partial(_with_curve, bounds, curve))


def _without_transparency(verb: Verb) -> Verb:
    """Refuse an `alpha` that the caller may have meant as matplotlib does."""

    def plan(values: Values) -> Call:
        if "alpha" in values.named and not (values["strict"] or values.get("band")):
            raise ValueError(
                "alpha is the level of the test for peaks, and no transparency. To draw the curve "
                "of that test, add strict=True. For a fainter line, pass color=('C0', 0.3)"
            )
        return verb.plan(values)

    return replace(verb, plan=plan)


def _completed(verb: Verb) -> Verb:
    """Add the stage for `period`, and the options that go with `fill`."""
    if "fill" in verb.by_name:
        after = list(verb.by_name).index("fill") + 1
        verb = replace(verb, options=(*verb.options[:after], MAX_GAP, AT, *verb.options[after:]))
    return with_period(verb)


_BAND_FILL = FILL.but(help="Give rows with a missing y the bounds that hold at their x.")
BAND = Verb("band", (band.SHAPE, band.ALPHA, _BAND_FILL, *band.OPTIONS, *_OF_THE_FIT), _plan_band)

VERBS = {
    verb.name: _completed(verb)
    for verb in (
        strings.FIT,
        strings.EXTREMES,
        strings.DETAILS,
        strings.EXTREME_TABLE,
        strings.SEGMENT_TABLE,
        strings.SUMMARY_TABLE,
        strings.MISFIT,
        curves.SMOOTH,
        curves.SLOPE,
        describing.DESCRIBE,
        table.PEAK_TABLE,
        baseline.VERB,
        changes.CHANGE_TABLE,
        changes.REGIMES,
        seasons.DECOMPOSE,
        seasons.PERIOD_TABLE,
        tracking.TRACK,
        outliers.OUTLIERS,
        outliers.CLEAN,
        densities.DENSITY,
        densities.MODE_TABLE,
        runs.RUNS,
        runs.RUN_TABLE,
        isotonic.ISOTONIC,
        isotonic.ITERATIVE_ISOTONIC,
        BAND,
    )
}
_DRAWN = {
    "fit": drawings.FIT,
    "smooth": _without_transparency(drawings.SMOOTH),
    "slope": _without_transparency(curves.SLOPE),
    "peaks": drawings.PEAKS,
    "changes": changes.DRAWN,
    "decompose": seasons.DECOMPOSE,
    "track": tracking.TRACK,
    "outliers": outliers.DRAWN,
    "density": _without_transparency(densities.DENSITY),
    "tube": strings.TUBE,
    "runs": runs.DRAWN_RUNS,
    "band": replace(BAND, plan=_plan_drawn_band),
    "isotonic": isotonic.ISOTONIC,
    "iterative_isotonic": isotonic.ITERATIVE_ISOTONIC,
}
DRAWINGS = {kind: _completed(verb) for kind, verb in _DRAWN.items()}
