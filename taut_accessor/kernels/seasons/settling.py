"""Settling what the likelihood leaves open: what recurs is season, and only what lasts is a break.

A supple trend can follow a season as well as harmonics can, so the two may trade places.
"""

import numpy as np

from ...core.arrays import Floats, dot, fill, ramp, square
from ...core.compiling import helper, leaf
from ...core.selection import SUBSAMPLE, typical_size
from ..periods.detrending import detrend
from .trend import Filter
from .waves import Wave, add_wave, project, weigh_nodes

LASTING = 0.75  #: of the shortest period: a level that is left sooner is an event
_SOME_JUMP, _PLAIN_JUMP = 3.0, 6.0  # times the trend's usual swing within a period
_STEPS = 2  # of steepest descent; with whole cycles and no gaps, one is exact
#: The ratio of a harmonic's power to its scatter over the nodes, from which it recurs in part and
#: in full. Set on simulated trends, which hold no season.
_SOME_RECURRENCE, _FULL_RECURRENCE = 3.0, 8.0


@helper
def write_lasting_jumps(
    kalman: Filter, places: Floats, period: float, trend: Floats, out: Floats
) -> None:
    """Write the sum of the jumps that last for most of a period, and stand out from the swings.

    Their sizes are those in the data last whitened.
    """
    jumps = kalman.setting.jumps
    n = len(out)
    detrend(places, trend, trend[:0], period, out)
    swing = typical_size(out, 0.0, np.empty(SUBSAMPLE))
    level = 0.0
    previous = places[0]
    for t in range(n):
        if jumps[t] > 0:
            following = t + 1
            while following < n and jumps[following] == 0:
                following += 1
            after = places[min(following, n - 1)] - places[t]
            if min(places[t] - previous, after) >= LASTING * period:
                size = jumps[t] * kalman.scores[0, t]
                level += size * ramp(abs(size) / (swing + 1e-300), _SOME_JUMP, _PLAIN_JUMP)
            previous = places[t]
        out[t] = level


@leaf
def write_kinks(kalman: Filter, out: Floats) -> None:
    """Write the broken line that the kinks make, with their sizes in the data last whitened."""
    setting = kalman.setting
    level = slope = 0.0
    for t in range(len(out)):
        level += slope * setting.steps[t]
        slope += setting.kinks[t] * kalman.scores[1, t]
        out[t] = level


@helper
def _recurring_part(wave: Wave, values: Floats, weights: Floats, out: Floats) -> None:
    """Write coefficients, alike at all nodes, of the harmonics on which the nodes agree."""
    project(wave, values, out)
    width = len(wave.frequencies)
    sums = out[wave.first : wave.first + wave.nodes * width].reshape(wave.nodes, width)
    total = 0.0
    for weight in weights:
        total += weight
    for j in range(0, width, 2):
        cosine = sine = scatter = 0.0
        for node in range(wave.nodes):
            cosine += sums[node, j] / total
            sine += sums[node, j + 1] / total
        for node in range(wave.nodes):
            off_cosine = sums[node, j] / weights[node] - cosine
            off_sine = sums[node, j + 1] / weights[node] - sine
            scatter += weights[node] * (square(off_cosine) + square(off_sine))
        noise = scatter / total / max(wave.nodes - 2, 1)
        ratio = (square(cosine) + square(sine)) / (noise + 1e-300)
        share = ramp(ratio, _SOME_RECURRENCE, _FULL_RECURRENCE)
        for node in range(wave.nodes):
            sums[node, j] = share * cosine
            sums[node, j + 1] = share * sine


@helper
def move_recurring(
    wave: Wave, places: Floats, period: float, trend: Floats, season: Floats
) -> None:
    """Move what recurs with this period from the trend to the season, which may be longer."""
    n = len(trend)
    swings = np.empty(n)
    weights = np.empty(wave.nodes)
    fill(swings, 1.0)
    weigh_nodes(wave, swings, weights)
    coefficients = np.empty(wave.first + wave.nodes * len(wave.frequencies))
    recurring = np.empty(len(season))
    for _ in range(_STEPS):
        detrend(places, trend, trend[:0], period, swings)
        _recurring_part(wave, swings, weights, coefficients)
        fill(recurring, 0.0)
        add_wave(wave, coefficients, recurring)
        size = dot(recurring[:n], recurring[:n])
        if not size > 0:
            return
        step = min(dot(recurring[:n], swings) / size, 1.0)
        for t in range(n):
            trend[t] -= step * recurring[t]
        for t in range(len(season)):
            season[t] += step * recurring[t]
