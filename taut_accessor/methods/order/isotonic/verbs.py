"""Isotonic and iterative isotonic regression on a batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....core import checks
from ....core.arrays import Flags
from ....core.inputs import Batch, Needs
from ....core.options import FILL, Call, Option, Values, Verb
from ....core.outputs import Output
from ....core.solvers.pooling import new_pools
from ....core.threads import run_in_parts
from ...strings.losses.quantile import QuantileLoss
from . import iterative
from .monotone import fit_isotonic

#: The longest series for which the count of iterations is chosen; the count grows with n.
CHOSEN_ITERATIONS_LIMIT = 100_000
_RULES = {
    "holdout": iterative.HOLDOUT,
    "aic": iterative.AIC,
    "bic": iterative.BIC,
    "gcv": iterative.GCV,
}


def _direction(name: str, value: Any) -> Any:
    if isinstance(value, bool | np.bool_) or (isinstance(value, str) and value == "auto"):
        return value
    raise ValueError(f"{name} must be True, False or 'auto', not {value!r}")


def _iterations(name: str, value: Any) -> Any:
    if isinstance(value, str) and value not in _RULES:
        raise ValueError(
            f"{name} must be a count or one of {', '.join(map(repr, _RULES))}, not {value!r}"
        )
    return value if isinstance(value, str) else checks.integer(name, value, 1)


def _seed(name: str, value: Any) -> Any:
    checks.integer(name, value, 0)
    return value


@dataclass(frozen=True, slots=True)
class Isotonic:
    """The options of `isotonic`."""

    side: int  #: 1, -1, or 0 for the better
    quantile: float | None

    @classmethod
    def plan(cls, values: Values) -> Call:
        """Read the options."""
        side = 0 if isinstance(values["increasing"], str) else 1 if values["increasing"] else -1
        return Call(Needs(), cls(side, values["quantile"]).aligned)

    def aligned(self, batch: Batch) -> dict[Any, Output]:
        """Return the monotone fit."""
        fit, whole = np.empty(len(batch.sample.mean)), batch.whole

        def task(a: int, b: int, stop: Flags) -> None:
            part, part_fit = whole.cut(a, b), fit[batch.layout.offsets[a] : batch.layout.offsets[b]]
            if self.quantile is None:
                fit_isotonic(part, new_pools(part.layout.longest), self.side, part_fit)
            else:
                fit_isotonic(part, QuantileLoss(self.quantile).solver(part), self.side, part_fit)

        run_in_parts(task, batch.layout.offsets, 5.0 if self.quantile is None else 200.0)
        return {"fit": Output(fit)}


@dataclass(frozen=True, slots=True)
class IterativeIsotonic:
    """The options of `iterative_isotonic`."""

    iterations: int  #: a count, or a negative code for a rule
    state: int  #: of the generator that splits the data

    @classmethod
    def plan(cls, values: Values) -> Call:
        """Refuse options that do not go together."""
        iterations, seed = values["iterations"], values["seed"]
        if seed != 0 and iterations != "holdout":
            raise checks.conflict("seed", f"iterations={iterations!r}", "only 'holdout' is random")
        state = int(np.random.SeedSequence(seed).generate_state(1)[0]) % (2**31 - 2) + 1
        return Call(Needs(), cls(_RULES.get(iterations, iterations), state).aligned)

    def aligned(self, batch: Batch) -> dict[Any, Output]:
        """Return the fit, its two parts and the count of iterations."""
        sizes = batch.layout.sizes
        if self.iterations < 0:
            remedy = "Give iterations= a count, or use fit()."
            checks.length(batch, sizes, "Choosing the iterations", CHOSEN_ITERATIONS_LIMIT, remedy)
        up, down = np.empty(batch.layout.size), np.empty(batch.layout.size)
        counts = np.zeros(len(sizes), np.int64)

        def task(a: int, b: int, stop: Flags) -> None:
            part = batch.whole.cut(a, b)
            cells, size = slice(*batch.layout.offsets[[a, b]]), part.layout.longest
            work = iterative.IsotonicWork(new_pools(size), np.empty(size), stop)
            out = iterative.Parts(up[cells], down[cells], counts[a:b])
            iterative.fit_iterative(part, self.iterations, self.state, work, out)

        cost = 20.0 * (self.iterations if self.iterations > 0 else 500)
        run_in_parts(task, batch.layout.offsets, cost)
        return {
            "fit": Output(up + down),
            "increasing": Output(up),
            "decreasing": Output(down, difference=True),
            "iterations": Output(np.repeat(counts, sizes), "step", 0, False),
        }


ISOTONIC = Verb(
    "isotonic",
    (
        Option(
            "increasing",
            True,
            'bool or "auto"',
            'The direction; "auto" takes the one that fits each series better.',
            _direction,
        ),
        Option(
            "quantile", None, "float", "Fit this quantile in place of the mean.", checks.fraction
        ),
        FILL,
    ),
    Isotonic.plan,
)
ITERATIVE_ISOTONIC = Verb(
    "iterative_isotonic",
    (
        Option(
            "iterations",
            "holdout",
            "int or str",
            'A count, or the rule that chooses it: "holdout", "aic", "bic" or "gcv". The rules '
            f"take up to {CHOSEN_ITERATIONS_LIMIT:,} points.",
            _iterations,
        ),
        Option("seed", 0, "int", 'The seed for the random split of "holdout".', _seed),
        FILL,
    ),
    IterativeIsotonic.plan,
)
