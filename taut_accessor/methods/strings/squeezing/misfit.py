"""Flagging the intervals on which residuals fail the criterion."""

from typing import Any

from ....core.arrays import Flags, Floats, fill, set_flags
from ....core.compiling import kernel, leaf
from ....core.sample import Part, take_cells
from ..losses import base
from .criterion import INFLATION, LAST_INFLATION, LAST_Z, Z


@leaf
def _add(values: Floats, sums: Floats) -> None:
    for i in range(len(values)):
        sums[i] += values[i]


@leaf
def add_pairs(sums: Floats) -> None:
    """Replace the first half by the sums of pairs; an odd last interval stays short."""
    half, done = len(sums) // 2, 0
    while done < half:  # stretches that do not overlap their source run on vector instructions
        out, pairs = sums[done : min(max(2 * done, 16), half)], sums[2 * done :]
        for j in range(len(out)):
            out[j] = pairs[2 * j] + pairs[2 * j + 1]
        done += len(out)
    if len(sums) % 2:
        sums[half] = sums[len(sums) - 1]


@leaf
def flag_dyadic(solver: Any, bounds: Floats, level: int, sums: Floats, flags: Flags) -> None:
    """Test dyadic intervals from those in `sums`, of length 2 ** level, until one covers `flags`.

    Its sums are left in the first column.
    """
    n = len(flags)
    while True:
        length = 1 << level
        whole = n >> level
        count = (n - 1 >> level) + 1
        row = bounds[level]
        intervals = base.Intervals(0, whole, length, length, row[Z], row[INFLATION])
        base.flag_intervals(solver, sums, intervals, flags)
        if whole < count:
            z, inflation = row[LAST_Z], row[LAST_INFLATION]
            last = base.Intervals(whole, count, length, n % length, z, inflation)
            base.flag_intervals(solver, sums, last, flags)
        if count == 1:
            return
        for term in range(len(sums)):
            add_pairs(sums[term][:count])
        level += 1


@leaf
def flag_all(solver: Any, bounds: Floats, terms: Floats, sums: Floats, flags: Flags) -> None:
    """Test every interval; `sums` is work space like `terms`."""
    n = len(flags)
    for term in range(len(terms)):
        fill(sums[term][:n], 0.0)
    for i in range(n):
        for term in range(len(terms)):
            _add(terms[term][i:n], sums[term])
        intervals = base.Intervals(0, n - i, 1, i + 1, bounds[i, Z], bounds[i, INFLATION])
        base.flag_intervals(solver, sums, intervals, flags)


@kernel(small=3_000)
def flag_candidates(
    part: Part,
    solver: Any,
    noise: tuple[Floats, Floats],
    bounds: Floats,
    candidate: Floats,
    work: tuple[Floats, Floats],
    flags: Flags,
) -> None:
    """Flag where `candidate` fails, given the white scales and the scores' scale in `noise`.

    `work` holds the terms, and as much room for their sums unless intervals are dyadic.
    """
    white, scale = noise
    terms, sums = work
    set_flags(flags, False)
    for series in range(len(part.offsets) - 1):
        a, b = part.offsets[series], part.offsets[series + 1]
        sample = take_cells(part.sample, a, b)
        base.prepare(solver, sample, white[series] if len(white) else 0.0)
        base.write_terms(solver, sample, candidate[a:b], scale[a:b], 0, b - a, terms)
        if len(sums):
            flag_all(solver, bounds[series], terms, sums, flags[a:b])
        else:
            flag_dyadic(solver, bounds[series], 0, terms, flags[a:b])
