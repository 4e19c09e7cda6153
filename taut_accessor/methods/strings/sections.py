"""Squeezing, where a long series gets a head start from its sections, in several threads.

Most rounds only narrow the tube around some detail, which needs no view of the whole. The whole
is then squeezed on from those radii, so it meets the same criterion. Sections depend on the
series' length alone, so the result does not depend on the threads.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import HUGE, Flags, Floats
from ...core.sample import Part
from ...core.threads import run_in_parts
from .losses.loss import Loss
from .squeezing.criterion import Bounds
from .squeezing.fit_strings import Inputs, Results, fit_strings
from .squeezing.problem import new_work
from .squeezing.rules import Rule

_FEWEST = 4  # sections
_COST = 200.0


class Squeeze(NamedTuple):
    """All that `fit_strings` needs to know."""

    part: Part
    loss: Loss
    rule: Rule
    inputs: Inputs
    dyadic: bool
    stop: Flags

    def run(self, refit: bool, out: Results) -> None:
        """Write the strings, or their refits."""
        cells = self.part.layout.longest
        work = new_work(cells, self.loss.terms, self.dyadic, self.stop)
        # Fresh memory is dear, and a single series has no more use for its head start by then.
        spent = len(self.inputs.ahead) == 1 and self.inputs.ahead[0]
        finer = (self.inputs.gaps if spent else np.empty(cells))[: cells * refit]
        solver = self.loss.solver(self.part)
        fit_strings(self.part, solver, self.rule, self.inputs, work, finer, out)


def _squeeze_sections(whole: Squeeze, series: int, length: int, gaps: Floats) -> None:
    """Write the radii that the sections of one series need to its `gaps`."""
    (first, last), inputs = whole.part.offsets[series : series + 2], whole.inputs
    edges = np.append(np.arange(first, last - length + 1, length), last)
    sections = Part(whole.part.sample, edges)
    rule = whole.rule._replace(step_down_alpha=0.0, follows_trends=False)

    limits, constant = np.empty(len(edges) - 1), np.empty(len(edges) - 1, np.bool_)

    def task(a: int, b: int, stop: Flags) -> None:
        rows, cells = np.full(b - a, series), slice(edges[a], edges[b])
        section_inputs = Inputs(
            scale=inputs.scale[cells],
            white=inputs.white[rows] if len(inputs.white) else inputs.white,
            inflation=inputs.inflation[rows],
            exact=inputs.exact[rows],
            ahead=inputs.ahead[rows],
            bounds=Bounds._make(field[rows] for field in inputs.bounds),
            gaps=inputs.gaps[cells],
        )
        part, out = sections.cut(a, b), Results(np.empty(len(section_inputs.scale)), gaps[cells])
        whole._replace(part=part, rule=rule, inputs=section_inputs).run(False, out)
        limits[a:b] = gaps[edges[a + 1 : b + 1] - 1]
        constant[a:b] = part.layout.min(out.fit) == part.layout.max(out.fit)

    run_in_parts(task, edges - first, _COST)
    # A run of constant sections needs a tube that is wide enough for the noise of all of it.
    for a, b in np.flatnonzero(np.diff(constant, prepend=False, append=False)).reshape(-1, 2):
        cells, radius = slice(edges[a], edges[b]), min(np.hypot.reduce(limits[a:b]), HUGE)
        gaps[cells] = np.minimum(inputs.gaps[cells], radius) if len(inputs.gaps) else radius
    cuts = edges[1:-1] - 1
    gaps[cuts] = np.minimum(gaps[cuts - 1], gaps[cuts + 1])


def with_head_start(whole: Squeeze, length: int) -> Squeeze:
    """Return the task with the radii that sections of this length, a power of two, need."""
    part, inputs = whole.part, whole.inputs
    if len(inputs.scale) < _FEWEST * length:
        return whole
    if not len(long := np.flatnonzero((part.sizes >= _FEWEST * length) & ~inputs.exact)):
        return whole
    gaps = inputs.gaps.copy() if len(inputs.gaps) else np.full(len(inputs.scale), HUGE)
    for series in long:
        _squeeze_sections(whole, int(series), length, gaps)
    ahead = np.zeros(len(inputs.ahead), np.bool_)
    ahead[long] = True
    return whole._replace(inputs=inputs._replace(gaps=gaps, ahead=ahead))
