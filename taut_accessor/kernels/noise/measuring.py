"""The stages of measuring noise. Each is a kernel, compiled only if some series needs it."""

from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import EPS, NO_FLOATS, Floats
from ..support.sample import Part, untied
from . import ladder, profile
from .describing import judge
from .judging import VERDICT
from .model import Noise, white_noise
from .readings import SHORT, Readings, Tidied, remove_spikes, tidy
from .shoulders import measure_tails
from .ties import measure_ties
from .white import white_scales

# Degrees of freedom that a row adds to the white scale, as simulated false alarms imply.
_DF_PER_ROW = 0.5
# Noise within this range of the data's magnitude is rounding error, and counts as the upper end.
_ROUNDING = 1e-4 * EPS, 64 * EPS
_MANY_TIES, _BETWEEN_TIES = 50, 1.3  # cells, and the ratio of scales, that show noise between ties
_HELD = 1.5  # cells


class Request(NamedTuple):
    """What a fit needs to know."""

    adaptive: bool  #: False for the papers' model
    robust: bool = False  #: whether the loss bounds the scores of outliers
    white: bool = False  #: whether it needs `Noise.white` even so


def _measure_white(part: Part, known: Floats) -> Noise:
    count = len(part.offsets) - 1
    if len(known):
        middles = np.minimum((part.offsets[:-1] + part.offsets[1:]) // 2, len(known) - 1)
        return white_noise(known, known[middles], np.full(count, np.inf), np.zeros(count, np.bool_))
    scales, stand_ins = white_scales(part)
    df = np.where(scales > 0, _DF_PER_ROW * part.row_counts, np.inf)
    return white_noise(part.per_cell(stand_ins), scales, df, ~(scales > 0))


def _take_readings(part: Part, known: Floats) -> Tidied:
    y, mass, count = part.sample.mean, part.sample.mass, len(part.offsets) - 1
    if len(known):
        relative = (known / part.per_cell(part.reduce(np.maximum, known))).clip(1e-50) ** -2
        mass = mass * relative if len(mass) else relative
    cells = Readings(y, mass, part.offsets)
    repeats = cells.values[1:] == cells.values[:-1]
    if 20 * np.count_nonzero(repeats) < part.sizes.min() or not repeats.any():
        return Tidied(cells, part.offsets[:0], np.ones(count), np.zeros(count))
    readings = Readings(np.empty(len(y)), np.empty(len(mass)), np.empty(count + 1, np.int64))
    tidied = Tidied(readings, np.empty(len(y), np.int64), np.empty(count), np.empty(count))
    tidy(cells, tidied)
    used = readings.offsets[-1]
    return tidied._replace(
        readings=Readings(readings.values[:used], readings.masses[:used], readings.offsets)
    )


class _Ladders:
    """The ladders of some readings, and the verdicts on them."""

    def __init__(self, tidied: Tidied, cells: int) -> None:
        self._holds, count, offsets = tidied.holds, len(tidied.holds), tidied.readings.offsets
        self.lengths = offsets[1:] - offsets[:-1]
        self.measurable = (self.lengths >= ladder.FEWEST_BLOCKS) & (tidied.holds > 0)
        levels = (cells - 1).bit_length() + 1
        self.ladders, self.verdicts = np.zeros(count, ladder.LADDER), np.zeros(count, VERDICT)
        self.rungs, self.widening = np.empty((count, levels), ladder.RUNG), np.ones((count, levels))
        self._longest = cells

    def read(self, readings: Readings, wanted: Any) -> None:
        """Measure and judge these series."""
        self.ladders["wanted"] = wanted
        windows = np.empty(3 * len(readings.values))
        work = ladder.new_work(self._longest, len(readings.masses) > 0)
        ladder.climb(readings, work, self.ladders, self.rungs, windows)
        judge(self.ladders, self.rungs, windows, self._holds, self.verdicts, self.widening)


def _measure_by_ladder(part: Part, known: Floats, robust: bool) -> tuple[Noise, Any]:
    """Return the noise, and which series were long enough to show it."""
    tidied, longest = _take_readings(part, known), int(part.sizes.max())
    readings, found = tidied.readings, _Ladders(tidied, longest)
    verdicts, count = found.verdicts, len(tidied.holds)
    if robust:
        remove_spikes(readings, clean := np.empty(len(readings.values)))
        readings = readings._replace(values=clean)
    found.read(readings, found.measurable)

    shape, shape_df, tail = NO_FLOATS, np.full(count, np.inf), np.zeros(count)
    if not len(known) and longest > profile.FEWEST:
        written = np.empty(len(readings.values))
        profile.find_profiles(readings, found.rungs, verdicts, written, shape_df)
        if (uneven := shape_df < np.inf).any():
            shape = np.where(uneven.repeat(found.lengths), written, 1.0).clip(1e-50, 1e50)
            masses = readings.masses if len(readings.masses) else 1.0
            readings = Readings(readings.values, masses / (shape * shape), readings.offsets)
            found.read(readings, uneven)
    if not len(known) and longest >= SHORT:
        measure_tails(readings, verdicts, tail)

    scale, largest = verdicts["sigma"], found.ladders["largest"]
    absent = ~(scale > 0)
    floor = np.where(scale > _ROUNDING[0] * largest, _ROUNDING[1] * largest, 0.0)
    if len(known):
        sigma, df, absent = known, np.full(count, np.inf), np.zeros(count, np.bool_)
    else:
        sigma = part.per_cell(np.where(absent, 1.0, np.maximum(scale, floor)))
        if len(shape):
            shape = shape[tidied.sources] if len(tidied.sources) else shape
            sigma = np.maximum(sigma * shape, part.per_cell(floor))
        df = np.where(absent, np.inf, 1 / (1 / shape_df + 1 / np.maximum(verdicts["df"], 1)))
    noise = Noise(
        sigma=sigma,
        widening=found.widening,
        df=df,
        tail=tail,
        absent=absent,
        white=NO_FLOATS,
        gain=np.where(verdicts["fine"] > 0, scale / np.maximum(verdicts["fine"], 1e-300), 1.0),
        measured=np.where(verdicts["white"], 64, verdicts["top"] + 3),
        crowded=verdicts["crowded"] * (2 << verdicts["top"]),
        doubtful=(verdicts["landing"] > 0) | (tidied.holds > _HELD) | (tidied.spiky > 0),
        adaptive=True,
    )
    return noise, found.measurable | (tidied.holds == 0)


def _overlay(part: Part, noise: Noise, series: Any, other: Noise) -> None:
    """Give these series the white noise that `other` found."""
    np.copyto(noise.sigma, other.sigma, where=part.per_cell(series))
    for name in ("widening", "df", "tail", "absent", "gain", "doubtful"):
        getattr(noise, name)[series] = getattr(other, name)[series]
    noise.measured[series] = 64


def _prefer_ties(part: Part, noise: Noise) -> None:
    """Measure within large ties, unless many cells show more noise between them."""
    wanted = (part.row_counts >= 2 * part.sizes) & (part.sizes > 0)
    if wanted.any():
        sigma, df = np.ones(len(noise.sigma)), np.zeros(len(wanted))
        measure_ties(part, wanted, sigma, df)
        ratio = part.reduce(np.add, noise.sigma) / part.reduce(np.add, sigma, 1.0)
        ratio *= np.sqrt(noise.widening[:, -1])
        dense = (noise.crowded > 0) & (noise.crowded <= 4)
        between = (part.sizes >= _MANY_TIES) & (ratio > _BETWEEN_TIES) & ~dense & ~noise.absent
        _overlay(part, noise, (df > 0) & ~between, white_noise(sigma, df, df, df == 0))


def measure_noise(part: Part, request: Request, known: Floats = NO_FLOATS) -> Noise:
    """Return the noise of each series. With a `known` scale for each cell, only its correlation."""
    if not request.adaptive:
        return _measure_white(part, known)
    noise, shown = _measure_by_ladder(part, known, request.robust)
    tied = len(part.sample.starts) > 0 and not len(known)
    if tied:  # the means of ties may be free of noise while their rows are not
        shown &= ~(noise.absent & (part.row_counts > part.sizes))
    if request.white or not shown.all():
        white = _measure_white(part, known)
        if not len(known):
            _overlay(part, noise, ~shown, white)
        noise = noise._replace(white=white.white)
    if tied:
        _prefer_ties(part, noise)
    return noise


def of_cell_means(part: Part) -> Part:
    """Return the series with their cells as rows, so that nothing within a cell counts as noise."""
    return Part(untied(part.sample.mean, part.sample.mass), part.offsets)
