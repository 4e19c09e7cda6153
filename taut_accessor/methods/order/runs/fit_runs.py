"""The entry point of the run method."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints, Signs, fill
from ....core.compiling import helper, kernel
from ....core.selection import median
from ....core.steps import END, FIRST, find_plateaus
from .anchors import Leg, Outlook, choose_anchor, deepest_cell, fit_between
from .bounds import Stretch, find_intervals, narrow_bounds, stretch, write_bounds
from .length import default_run_length
from .windows import Windows, fewest_turns, slide_windows


class RunRule(NamedTuple):
    """How the run length and the places of extremes are chosen."""

    run_length: int  #: 0 to derive it from `alpha`
    alpha: float
    tighten: bool
    placed: bool  #: whether positions are given


class RunReport(NamedTuple):
    """Where results go."""

    fit: Floats
    lower: Floats
    upper: Floats
    extreme: Signs
    start: Ints  #: an extreme's interval, written at its location only
    end: Ints
    run_length: Ints  #: per series; 0 where the positions do not suit it


@helper
def _fit_constant(
    y: Floats, windows: Windows, right: Stretch, left: Stretch, out: RunReport
) -> None:
    """Fit a series that may rise or fall: the bounds must hold for both."""
    fill(out.lower, np.inf)
    fill(out.upper, -np.inf)
    for flip in (1, -1):
        for way, step in ((right, 1), (left, -1)):
            stretch(windows, flip * step, step, way)
        for k in range(len(y)):
            low, high = (left.bound, right.bound) if flip > 0 else (right.bound, left.bound)
            out.lower[k] = min(out.lower[k], low[k])
            out.upper[k] = max(out.upper[k], high[k])
    for k in range(len(y)):
        out.fit[k] = y[k]
    level = median(out.fit)
    for i in range(len(windows.lows)):
        level = min(max(level, windows.lows[i]), windows.highs[i])
    fill(out.fit, level)


@helper
def _fit_series(
    y: Floats, windows: Windows, positions: Floats, placed: bool, out: RunReport
) -> bool:
    """Fit one series; return False if the `positions`, in cells, are not in their intervals."""
    n = len(y)
    count, flip = fewest_turns(windows)
    right = Stretch(np.empty(n, np.int32), np.empty(n))
    left = Stretch(np.empty(n, np.int32), np.empty(n))
    if flip == 0:
        _fit_constant(y, windows, right, left, out)
        return len(positions) == 0
    stretch(windows, flip, 1, right)
    stretch(windows, flip if count % 2 else -flip, -1, left)
    write_bounds(right, left, count, flip, out.lower, out.upper)
    intervals = find_intervals(right, left, count)
    if placed:
        if len(positions) != count:
            return False
        for j in range(count):
            if not intervals[j, 0] <= positions[j] <= intervals[j, 1]:
                return False
    anchors = np.empty(count + 1, np.int64)
    previous = -1
    first_flip = flip
    outlook = Outlook(right.bound, right.turns)  # `right` is spent, and fresh memory is slow
    for j in range(count + 1):
        anchors[j] = n
        leg = Leg(previous, flip, count - 1 - j)
        if j < count:
            bound = out.upper if flip > 0 else out.lower
            target = deepest_cell(bound, intervals[j, 0], intervals[j, 1], flip)
            if placed:
                target = int(positions[j] + 0.5)
            anchors[j] = choose_anchor(y, windows, left, leg, target)
        fit_between(y, windows, leg, anchors[j], outlook, out.fit)
        if placed:
            start, end = max(previous, 0), min(anchors[j], n - 1)
            narrow_bounds(windows, flip, start, end, out.lower, out.upper)
        previous = anchors[j]
        flip = -flip
    plateaus = find_plateaus(out.fit)
    for j in range(count):
        at = anchors[j] if placed else (plateaus[j + 1, FIRST] + plateaus[j + 1, END] - 1) // 2
        out.extreme[at] = first_flip if j % 2 else -first_flip
        out.start[at] = intervals[j, 0]
        out.end[at] = intervals[j, 1]
    return True


@kernel(small=30_000)
def fit_runs(y: Floats, offsets: Ints, rule: RunRule, positions: Floats, report: RunReport) -> None:
    """Fit each series; `positions` has a row for each."""
    run_length, alpha, tighten, placed = rule
    length = run_length
    size = -1
    for series in range(len(offsets) - 1):
        a, b = offsets[series], offsets[series + 1]
        if run_length == 0 and b - a != size:
            length = default_run_length(b - a, alpha)
            size = b - a
        report.run_length[series] = length
        lows = np.empty(b - a)
        highs = np.empty(b - a)
        windows = slide_windows(y[a:b], length, lows, highs)
        if tighten:
            count = fewest_turns(windows)[0]
            short = 0
            enough = min(length, b - a)
            while enough - short > 1:
                trial = (short + enough) // 2
                if fewest_turns(slide_windows(y[a:b], trial, lows, highs))[0] > count:
                    short = trial
                else:
                    enough = trial
            windows = slide_windows(y[a:b], enough, lows, highs)
        fit, lower, upper, extreme, start, end, lengths = report
        own = fit[a:b], lower[a:b], upper[a:b], extreme[a:b], start[a:b], end[a:b]
        out = RunReport(*own, lengths)
        suits = _fit_series(y[a:b], windows, positions[series], placed, out)
        report.run_length[series] = windows.run_length if suits else 0
