"""Isotonic and iterative isotonic regression on a batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels import iterative
from ..kernels.compiling import Flags, Ints
from ..kernels.isotonic import Means, fit_isotonic
from ..kernels.losses.quantile import QuantileLoss
from . import checks
from .base import Batch, Output
from .threads import spread

#: The longest series for which the count of iterations is chosen; the count grows with n.
CHOSEN_ITERATIONS_LIMIT = 100_000
_RULES = {
    "holdout": iterative.HOLDOUT,
    "aic": iterative.AIC,
    "bic": iterative.BIC,
    "gcv": iterative.GCV,
}


def _work_space(offsets: Ints) -> Means:
    longest = np.diff(offsets).max()
    return Means(np.empty(longest), np.empty(longest), np.empty(longest, np.int64))


@dataclass(frozen=True, slots=True)
class Isotonic:
    """The options of `isotonic`."""

    side: int  #: 1, -1, or 0 for the better
    quantile: float | None

    @classmethod
    def read(cls, increasing: Any, quantile: Any) -> "Isotonic":
        """Check the options."""
        if isinstance(increasing, bool | np.bool_):
            side = 1 if increasing else -1
        elif isinstance(increasing, str) and increasing == "auto":
            side = 0
        else:
            raise ValueError(f"increasing must be True, False or 'auto', not {increasing!r}")
        return cls(side, None if quantile is None else checks.number("quantile", quantile, 0, 1))

    def aligned(self, batch: Batch) -> dict[Any, Output]:
        """Return the monotone fit."""
        fit = np.empty(len(batch.sample.mean))

        def task(a: int, b: int, stop: Flags) -> None:
            offsets = batch.offsets[a : b + 1]
            loss = _work_space(offsets) if self.quantile is None else QuantileLoss(self.quantile)
            fit_isotonic(loss, batch.sample, offsets, self.side, fit)

        spread(task, batch.offsets, 5.0 if self.quantile is None else 200.0)
        return {"fit": Output(fit)}


@dataclass(frozen=True, slots=True)
class IterativeIsotonic:
    """The options of `iterative_isotonic`."""

    iterations: int  #: a count, or a negative code for a rule
    state: int  #: of the generator that splits the data

    @classmethod
    def read(cls, iterations: Any, seed: Any) -> "IterativeIsotonic":
        """Check the options."""
        if isinstance(iterations, str):
            code = _RULES[checks.choice("iterations", iterations, _RULES)]
        else:
            code = checks.integer("iterations", iterations, 1)
        if checks.integer("seed", seed, 0) != 0 and code != iterative.HOLDOUT:
            raise checks.conflict("seed", f"iterations={iterations!r}", "only 'holdout' is random")
        return cls(code, int(np.random.SeedSequence(seed).generate_state(1)[0]) % (2**31 - 2) + 1)

    def aligned(self, batch: Batch) -> dict[Any, Output]:
        """Return the fit, its two parts and the count of iterations."""
        sizes = np.diff(batch.offsets)
        if self.iterations < 0:
            remedy = "Give iterations= a count, or use fit()."
            checks.length(batch, sizes, "Choosing the iterations", CHOSEN_ITERATIONS_LIMIT, remedy)
        up, down = np.empty(batch.offsets[-1]), np.empty(batch.offsets[-1])
        counts = np.zeros(len(sizes), np.int64)

        def task(a: int, b: int, stop: Flags) -> None:
            offsets = batch.offsets[a : b + 1]
            iterative.fit_iterative(
                batch.sample,
                offsets,
                self.iterations,
                self.state,
                _work_space(offsets),
                up,
                down,
                counts[a:b],
                stop,
            )

        spread(task, batch.offsets, 20.0 * (self.iterations if self.iterations > 0 else 500))
        return {
            "fit": Output(up + down),
            "increasing": Output(up),
            "decreasing": Output(down, difference=True),
            "iterations": Output(np.repeat(counts, sizes), "step", 0, False),
        }
