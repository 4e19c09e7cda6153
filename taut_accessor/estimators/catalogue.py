"""Every verb by name, and what each kind of plot computes."""

from . import band, isotonic, runs
from .options import Verb
from .strings import results as strings

BAND = Verb("band", (band.SHAPE, band.ALPHA, *band.OPTIONS), band.Band.plan)

VERBS = {
    verb.name: verb
    for verb in (
        strings.FIT,
        strings.EXTREMES,
        strings.DETAILS,
        strings.EXTREME_TABLE,
        strings.SEGMENT_TABLE,
        strings.SUMMARY_TABLE,
        strings.MISFIT,
        runs.RUNS,
        runs.RUN_TABLE,
        isotonic.ISOTONIC,
        isotonic.ITERATIVE_ISOTONIC,
        BAND,
    )
}
DRAWINGS = {
    "fit": strings.DRAWN_FIT,
    "tube": strings.TUBE,
    "runs": runs.DRAWN_RUNS,
    "band": BAND,
    "isotonic": isotonic.ISOTONIC,
    "iterative_isotonic": isotonic.ITERATIVE_ISOTONIC,
}
