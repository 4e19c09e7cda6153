"""The peaks of a periodogram: the lines that the search for periods tests, and the noise's cycles.

The spectrum of noise falls with the frequency or is level, so a band that stands above those on
both sides of it is a cycle. A narrow band suits a season, and a broad one a cycle whose length
varies. Places are rows, and frequencies are in cycles within the series.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.ragged import Ragged, ramp

_FEWEST_ROWS = 32
_MOST_ROWS = 2**15  # of a longer series, so many from its middle are looked at
_FEWEST_CYCLES = 5.0
_SHORTEST_LINE, _SHORTEST_BROAD = 2.9, 5.0  # periods in rows
_FEWEST_PROPOSED, _HOPELESS = 2.7, -4.0  # cycles and evidence, for a line that is only a proposal
_LINE_REACH = 0.75  # ordinates on each side of a line
_BROAD_REACH = 0.15  # of the frequency: the lengths of sunspot cycles vary by about so much
_BROAD_STEP = 1.05  # the ratio of neighbouring frequencies that are tried
_BROAD_TESTS = 5.0  # independent tests, in effect, among the broad bands
#: The log likelihood ratio beyond the price of the search, from which a cycle is believed in part
#: and in full. White and autoregressive noise pass the first in about 1 % of series.
_SOME_EVIDENCE, _FULL_EVIDENCE = 3.0, 6.0
_MULTIPLES = np.arange(1, 5).repeat(2)  # of a period; each is tried as it is and in whole rows
_PROPOSED_MULTIPLES = np.arange(1, 9)  # the same for a proposal, which is refined later
_PRICE_OF_MULTIPLE = 0.1  # the autocorrelation that each doubling of the period must gain
_LIGHT = 0.25  # of the mean weight: a lighter value is drawn towards its neighbours


class _Periodograms(NamedTuple):
    """Those of some series, with as many bins each."""

    ordinates: Floats  #: a row for each series
    above: Floats  #: for each bin, the sum of the ordinates from there on
    rows: Floats  #: of each series
    bins_per_cycle: Floats

    def power_above(self, series: Ints, frequency: Floats) -> Floats:
        """Return the integral from each frequency on."""
        per_cycle, bins = self.bins_per_cycle[series], self.ordinates.shape[1]
        place = np.minimum(frequency, 0.5 * self.rows[series]) * per_cycle + 0.5
        below = place.astype(np.int64)
        at = series * bins + below
        return (self.above.take(at) - (place - below) * self.ordinates.take(at)) / per_cycle

    def mean_power(self, series: Ints, low: Floats, high: Floats) -> Floats:
        """Return the mean ordinate between two frequencies."""
        high = np.minimum(high, 0.5 * self.rows[series])
        ends = self.power_above(series, np.array([low, high]))
        return np.where(high > low, (ends[0] - ends[1]) / (high - low), 0.0)


class _Bands(NamedTuple):
    """Bands of frequencies that may hold a cycle."""

    series: Ints
    centre: Floats
    reach: Floats  #: on each side
    margin: Floats  #: on each side, from which the floor is measured
    lowest: Floats  #: the frequency where that ends
    tests: Floats  #: the independent bands of this kind


def _periodograms(layout: Ragged, y: Floats, size: int) -> tuple[_Periodograms, Floats]:
    """Return those of series that are padded to this size, and the unit of each.

    The chord between the ends is taken off, as that jump would leak into all frequencies.
    """
    n, first = layout.sizes, y[layout.firsts]
    y = y - layout.each(first) - layout.positions * layout.each((y[layout.lasts] - first) / (n - 1))
    units = layout.max(np.abs(y)) + 1e-300
    padded = np.zeros((layout.count, size))
    padded[np.arange(size) < n[:, None]] = (y - layout.each(layout.mean(y))) / layout.each(units)
    transform = np.fft.rfft(padded)
    ordinates = np.square(transform.real) + np.square(transform.imag)
    above = np.empty_like(ordinates)
    ordinates[:, ::-1].cumsum(axis=1, out=above[:, ::-1])  # the small ones first, to keep digits
    return _Periodograms(ordinates, above, n * 1.0, size / n), units


def _lines(spectra: _Periodograms, fewest: float, shortest: float) -> _Bands:
    """Return a narrow band at each peak with so many cycles, whose period has so many rows."""
    ordinates = spectra.ordinates
    is_peak = ordinates[:, 1:] >= ordinates[:, :-1]
    is_peak[:, :-1] &= ordinates[:, 1:-1] >= ordinates[:, 2:]
    series, bins = is_peak.nonzero()
    centre, rows = (bins + 1) / spectra.bins_per_cycle[series], spectra.rows[series]
    at = ((centre >= fewest) & (centre * shortest < rows)).nonzero()[0]
    reach = np.full(len(at), _LINE_REACH)
    return _Bands(series[at], centre[at], reach, 2 * reach, centre[at] / 2.5, 0.5 * rows[at])


def _broad_bands(spectra: _Periodograms) -> _Bands:
    """Return them on a grid. The floor reaches so low that a moving mean's lobes are none."""
    steps = np.arange(np.log(spectra.ordinates.shape[1] / 12) / np.log(_BROAD_STEP))
    centres = np.multiply.outer(spectra.rows / _SHORTEST_BROAD, _BROAD_STEP**-steps)
    series, centre = (centres >= _FEWEST_CYCLES).nonzero()[0], centres[centres >= _FEWEST_CYCLES]
    reach = _BROAD_REACH * centre
    return _Bands(series, centre, reach, 1.5 * reach, centre / 3.0, 0 * centre + _BROAD_TESTS)


def _judge(spectra: _Periodograms, bands: _Bands, wary: bool = True) -> tuple[Floats, Floats]:
    """Return the evidence of a cycle in each band, and the power that it adds to the floor.

    That evidence is the likelihood ratio of two samples of exponential ordinates. The floor is the
    higher side, or for a mere proposal, which is not `wary`, lies between the two.
    """
    series, centre, reach, margin, lowest, tests = bands
    lows = np.array([centre - reach, lowest, centre + margin])
    highs = np.array([centre + reach, centre - margin, 1.75 * centre])
    power, slower, faster = spectra.mean_power(series, lows, highs)
    between = np.sqrt(slower * np.where(faster > 0, faster, slower))
    floor = np.maximum(slower, faster) if wary else between
    floor = np.maximum(floor, 1e-12 * power)
    inside, outside = 2 * reach, centre - margin - lowest
    pooled = (inside * power + outside * floor) / (inside + outside)
    evidence = inside * np.log(pooled / power) + outside * np.log(pooled / floor)
    stands_out = power > np.maximum(2 * slower * wary, floor)
    return np.where(stands_out, evidence - np.log(tests), -np.inf), inside * (power - floor)


def _centres(spectra: _Periodograms, bands: _Bands) -> Floats:
    """Return the mean frequency in each band, weighted by the power."""
    per_cycle = spectra.bins_per_cycle[bands.series]
    first, last = (np.rint((bands.centre + side * bands.reach) * per_cycle) for side in (-1, 1))
    last = np.minimum(last, spectra.ordinates.shape[1] - 1)
    members, bins = Ragged.of_ranges(first.astype(np.int64), (last + 1 - first).astype(np.int64))
    return members.mean(bins, spectra.ordinates[members.each(bands.series), bins]) / per_cycle


def _best_lags(
    spectra: _Periodograms, series: Ints, lags: Floats, times: Ints, fewest: float
) -> tuple[Floats, Floats]:
    """Return the lag that recurs best, of rows that are so many `times` a period, and how well.

    The strongest band of a spiky season is often one of its harmonics. Only what is faster than
    twice the lag counts.
    """
    ordinates, rows = spectra.ordinates[series], spectra.rows[series]
    bins = np.arange(ordinates.shape[1])
    shares = np.empty_like(lags)
    for lag, share in zip(lags[:, :, None], shares, strict=True):
        faster = ordinates * (bins * lag >= bins[-1])
        cosines = np.cos((bins * (np.pi * lag / bins[-1])).astype(np.float32))
        share[:] = (faster * cosines).sum(axis=1) / faster.sum(axis=1)
    shares = np.minimum(shares / (1 - lags / rows), 1.0) * (lags * fewest <= rows)
    best = (shares - _PRICE_OF_MULTIPLE * np.log2(times)[:, None]).argmax(axis=0)
    return lags[best, np.arange(len(best))], shares[best, np.arange(len(best))]


def _search(layout: Ragged, y: Floats, size: int) -> Floats:
    """Return a row each of the periods, the beliefs, the amplitudes and the shares."""
    found, (spectra, units) = np.zeros((4, layout.count)), _periodograms(layout, y, size)
    both = _lines(spectra, _FEWEST_CYCLES, _SHORTEST_LINE), _broad_bands(spectra)
    bands = _Bands._make(map(np.concatenate, zip(*both, strict=True)))
    evidence, power = _judge(spectra, bands)
    belief = ramp(evidence, _SOME_EVIDENCE, _FULL_EVIDENCE)
    if not len(at := belief.nonzero()[0]):
        return found
    at = at[np.argsort(-belief[at] * power[at], kind="stable")]
    series, strongest = np.unique(bands.series[at], return_index=True)
    at, rows = at[strongest], spectra.rows[series]
    period = rows / _centres(spectra, _Bands._make(field[at] for field in bands))
    share = power[at] / spectra.power_above(series, 0.5 * rows / period)
    lags = np.multiply.outer(_MULTIPLES, period)
    lags[1::2] = np.rint(lags[1::2])
    lag, recurring = _best_lags(spectra, series, lags, _MULTIPLES, _FEWEST_CYCLES)
    period, share = np.where(recurring > share, lag, period), np.fmax(recurring, share)
    amplitude = 2 * np.sqrt(share * spectra.power_above(series, 0.5 * rows / period)) / rows
    found[:, series] = period, belief[at], units[series] * amplitude, share
    return found


def _by_length(layout: Ragged, fewest: int) -> Iterator[tuple[Flags, Ragged, Any, int]]:
    """Yield the series that share a transform, their layout, an index for them, and its size."""
    octaves = np.frexp(layout.sizes - 1)[1] * (layout.sizes >= fewest)
    for octave in set(octaves.tolist()) - {0}:
        yield octaves == octave, *layout.take(octaves == octave), 1 << octave


def strongest_lines(layout: Ragged, y: Floats, is_new: Callable[[Ints, Floats], Flags]) -> Floats:
    """Return rows of periods or zeros: of the likeliest new line, a multiple, and the strongest.

    That multiple is the one that recurs best. A plain line counts as likelier for its power.
    """
    found = np.zeros((3, layout.count))
    for chosen, some, at, size in _by_length(layout, 2):
        spectra, numbers = _periodograms(some, y[at], 2 * size)[0], chosen.nonzero()[0]
        bands = _lines(spectra, _FEWEST_PROPOSED, 1.999)
        evidence, power = _judge(spectra, bands, wary=False)
        at = (evidence > _HOPELESS).nonzero()[0]
        if not len(at := at[is_new(numbers[bands.series[at]], bands.centre[at])]):
            continue
        lines, strength = Ragged.of_runs(bands.series[at]), power[at]
        excess = evidence[at] - _SOME_EVIDENCE
        best = lines.argmax(np.where(excess > 0, strength, excess))
        strength[best] = -np.inf
        series = bands.series[at[best]]
        period, other = (
            spectra.rows[series] / _centres(spectra, _Bands._make(v[at[k]] for v in bands))
            for k in (best, lines.argmax(strength))
        )
        lags = np.multiply.outer(_PROPOSED_MULTIPLES, period)
        lag = _best_lags(spectra, series, lags, _PROPOSED_MULTIPLES, _FEWEST_PROPOSED)[0]
        rows = period, lag * (lag > period), other * (lines.sizes > 1)
        found[:, numbers[series]] = np.nan_to_num(rows)
    return found


def find_cycles(layout: Ragged, y: Floats, mass: Floats) -> Floats:
    """Return a row each of the period, belief, amplitude and share of the strongest cycles."""
    if layout.longest > _MOST_ROWS:
        layout, at = layout.middle(_MOST_ROWS)
        y, mass = y[at], mass[at] if len(mass) else mass
    if len(mass):
        trust, usual = mass / layout.each(_LIGHT * layout.mean(mass)), layout.median_of_five(y)
        y = np.where(trust < 1, usual + trust * (y - usual), y)
    found = np.zeros((4, layout.count))
    for chosen, some, at, size in _by_length(layout, _FEWEST_ROWS):
        found[:, chosen] = _search(some, y[at], size)
    return found
