"""The season for given variances, by conjugate gradients with the trend profiled out.

Each step is one pass of the smoother. With whole cycles the coefficients are nearly independent,
and taking them so is the preconditioner; a few steps then allow for gaps, breaks and outliers.
"""

from typing import Any

import numpy as np

from ...core.arrays import Floats
from .kalman import Kalman
from .prior import prior_variances
from .waves import Coefficients, Wave

_FREE, _FIXED = 1e12, 1e-9  # the variances of a free and of an absent coefficient, over its error's
_MOST_STEPS = 30
_CLOSE = 3e-3  # the chi-square left, for each degree of freedom of the season


class Season:
    """The seasons of some series while they are fitted. Their coefficients are a row for each."""

    def __init__(self, waves: list[Wave]) -> None:
        self.waves, self.layout = waves, waves[0].layout
        self._shapes = [wave.zeros().shape for wave in waves]
        self._ends = np.cumsum([shape[1] * shape[2] for shape in self._shapes])
        self.coefficients = self._joined([wave.zeros() for wave in waves])
        self.size = np.ones(self.layout.size)  #: at each cell, relative to that at the mean level
        self.shape = np.zeros(self.layout.size)  #: the season at each cell, over its size
        self.freedom = np.zeros(self.layout.count)  #: the degrees of freedom that it takes

    def _joined(self, parts: list[Any]) -> Any:
        return np.hstack([part.reshape(self.layout.count, -1) for part in parts])

    def split(self, joined: Any) -> list[Any]:
        """Return the coefficients of each wave."""
        parts = np.split(joined, self._ends[:-1], axis=1)
        return [part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=True)]

    def _values(self, coefficients: Coefficients) -> Floats:
        first, *others = map(Wave.values, self.waves, self.split(coefficients))
        return sum(others, first)

    def _pull(self, kalman: Kalman, values: Floats) -> Coefficients:
        """Return how hard these values pull on each coefficient."""
        whitened = self.size * kalman.whiten(values)
        return self._joined([wave.project(whitened) for wave in self.waves])

    def rest(self, y: Floats) -> Floats:
        """Return y without the season."""
        return y - self.size * self.shape

    def _errors(self, kalman: Kalman) -> list[Floats]:
        """Return the variance of each raw estimate. A harmonic's mean square is one half."""
        weight = 0.5 * self.layout.sum(self.size**2 / (kalman.loading**2 + kalman.excess)) + 1e-9
        weight = weight[:, None, None]
        return [
            kalman.spectrum(w.frequencies)[:, None] / (weight * w.squares[:, None])
            for w in self.waves
        ]

    def fit(self, kalman: Kalman, y: Floats, scale: Floats | None = None) -> None:
        """Fit anew. Without the noise's `scale`, the harmonics are neither shrunk nor drift."""
        kalman.set_gains()
        errors = self._joined(of_waves := self._errors(kalman))
        raw = self.coefficients + errors * self._pull(kalman, self.rest(y))
        pairs = list(zip(self.waves, of_waves, strict=True))
        dimensions = self._joined([0 * own + wave.dimensions[:, None] for wave, own in pairs])
        if scale is None:
            priors = [own * _FREE * (wave.walk == 0)[:, None] for wave, own in pairs]
            scale = np.full(self.layout.count, 0.3)
        else:
            squares = raw.real**2 + raw.imag**2
            seen = self.split(squares / (scale[:, None] ** 2 * np.maximum(dimensions, 1)))
            largest = np.square(0.25 * (self.layout.max(y) - self.layout.min(y)) / scale)
            each = zip(self.waves, seen, of_waves, strict=True)
            priors = [prior_variances(*of_one, largest) for of_one in each]
        variances = np.fmax(self._joined(priors), _FIXED * errors)
        kept = variances / (variances + errors)
        self.freedom = (kept * dimensions).sum(axis=1)
        self.coefficients = kept * raw
        self.shape = self._values(self.coefficients)
        self._descend(kalman, y, variances, kept * errors, _CLOSE * (self.freedom + 1) * scale**2)

    def _descend(
        self, kalman: Kalman, y: Floats, prior: Floats, posterior: Floats, close: Floats
    ) -> None:
        """Lower the chi-square plus the penalty. A series that is `close` enough moves no more."""
        residual = self._pull(kalman, self.rest(y)) - self.coefficients / prior
        direction, before, goes_on = 0 * residual, np.full(len(close), np.inf), close > 0
        for _ in range(_MOST_STEPS):
            left = _dots(residual, solved := posterior * residual)
            if not (goes_on := goes_on & (left > close)).any():
                break
            direction = np.where(goes_on[:, None], solved + (left / before)[:, None] * direction, 0)
            change = self._values(direction)
            image = self._pull(kalman, self.size * change) + direction / prior
            curvature = _dots(direction, image)
            step = np.where(goes_on := goes_on & (curvature > 0), left / curvature, 0.0)
            self.coefficients += step[:, None] * direction
            self.shape += self.layout.each(step) * change
            residual -= step[:, None] * image
            before = left


def _dots(a: Coefficients, b: Coefficients) -> Floats:
    return (a.real * b.real + a.imag * b.imag).sum(axis=1)
