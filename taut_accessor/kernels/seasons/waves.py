"""The season of one period: harmonics whose coefficients drift from cycle to cycle.

The harmonics are tabulated over one cycle. Their coefficients are set at *nodes*, at least a
cycle apart. Both the phase and the time are interpolated by lines.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, fill
from ...core.compiling import helper, leaf

MOST_HARMONICS = 256  #: they place a feature to a five-hundredth of the cycle
_PHASES, _PHASES_PER_HARMONIC = 256, 12  # in the table, unless all cells lie on fewer
_NODES_PER_ROOT = 1.5  # of the count of cycles; with more, a drift could pass for a level shift
_ON_GRID = 1e-4  # of a step


class Wave(NamedTuple):
    """One period's part of the design."""

    table: Floats  #: phases by columns, a cosine and a sine for each harmonic; the first row again
    frequencies: Floats  #: of each column, in radians a step; 0 for one that is always zero
    orders: Floats  #: of each harmonic
    phases: Floats  #: of each cell, as a row of the table with a fraction
    times: Floats  #: of each cell, as a node with a fraction
    first: int  #: where its coefficients, nodes by columns, start among all
    nodes: int


#: The columns of `Waves.layout`: where the coefficients and the table start, and three counts.
_FIRST, _TABLE, _NODES, _HARMONICS, _ROWS = range(5)


class Waves(NamedTuple):
    """The waves of one series. Each has a row, or a stretch of `tables`."""

    layout: Ints
    tables: Floats
    frequencies: Floats
    orders: Floats
    phases: Floats
    times: Floats
    coefficients: int  #: how many they have in all


@helper
def wave_at(waves: Waves, i: int) -> Wave:
    """Return one of them."""
    layout = waves.layout[i]
    rows = layout[_ROWS] + 1
    width = 2 * layout[_HARMONICS]
    table = waves.tables[layout[_TABLE] : layout[_TABLE] + rows * width].reshape(rows, width)
    harmonics = waves.frequencies[i][:width], waves.orders[i][: layout[_HARMONICS]]
    return Wave(
        table,
        harmonics[0],
        harmonics[1],
        waves.phases[i],
        waves.times[i],
        layout[_FIRST],
        layout[_NODES],
    )


@leaf
def _is_on_grid(turns: Floats, steps: int) -> bool:
    on_grid = True
    for turn in turns:
        on_grid &= abs(turn * steps - np.floor(turn * steps + 0.5)) < _ON_GRID
    return on_grid


@helper
def _tabulate(orders: Floats, seen: Floats, table: Floats) -> None:
    """Write the harmonics, less their mean over those parts of the cycle that are ever `seen`."""
    rows = len(table) - 1
    circle = np.empty((2, rows))
    for i in range(rows):
        circle[0, i] = math.cos(2 * math.pi * i / rows)
        circle[1, i] = math.sin(2 * math.pi * i / rows)
    means = table[rows]
    total = 0.0
    fill(means, 0.0)
    for i in range(rows):
        weight = seen[int(i * len(seen) / rows + 0.5) % len(seen)]
        total += weight
        for j in range(len(orders)):
            place = i * int(orders[j]) % rows
            last = 2 * orders[j] == rows
            table[i, 2 * j] = circle[0, place] * (math.sqrt(0.5) if last else 1.0)
            table[i, 2 * j + 1] = 0.0 if last else circle[1, place]
        for j in range(len(means)):
            means[j] += weight * table[i, j]
    for i in range(rows):
        for j in range(len(means)):
            table[i, j] -= means[j] / total
    for j in range(len(means)):
        table[rows, j] = table[0, j]


@leaf
def _choose_harmonics(turns: Floats, lengths: Floats, orders: Floats) -> tuple[int, int]:
    """Write the orders that the last period has and no shorter one; count them and the phases."""
    length = lengths[-1]
    cycles = turns[-1]
    count = 0
    steps = max(int(length + 0.5), 2)
    on_grid = steps <= 16 * MOST_HARMONICS and _is_on_grid(turns, steps)
    highest = min(steps // 2 if on_grid else max(int(0.5 * length), 1), MOST_HARMONICS)
    for order in range(1, highest + 1):
        new = True
        for shorter in lengths[:-1]:
            ratio = order * shorter / length
            new &= not (
                ratio > 0.5 and abs(ratio - np.floor(ratio + 0.5)) * length / shorter * cycles < 0.5
            )
        orders[count] = order
        count += new
    return count, steps if on_grid else max(_PHASES, _PHASES_PER_HARMONIC * highest)


@helper
def _place(wave: Wave, cells: int, length: float) -> None:
    """Turn the places in cycles, which `phases` holds at first, into phases and times; tabulate."""
    rows = len(wave.table) - 1
    cycles = wave.phases[cells - 1]
    steps = max(int(length + 0.5), 2)
    seen = np.empty(steps if rows == steps else max(min(steps, cells // 6, rows // 2), 1))
    fill(seen, 0.0)
    for t in range(len(wave.phases)):
        place = wave.phases[t] * rows
        if abs(place - np.floor(place + 0.5)) < _ON_GRID:
            place = np.floor(place + 0.5)
        wave.times[t] = min(max(wave.phases[t] / cycles, 0.0), 1 - 1e-13) * (wave.nodes - 1)
        wave.phases[t] = min(place % rows, rows - 1e-9)
        if t < cells:
            seen[int(wave.phases[t] * len(seen) / rows + 0.5) % len(seen)] = 1.0
    for j in range(len(wave.frequencies)):
        unused = j % 2 == 1 and 2 * wave.orders[j // 2] == rows
        wave.frequencies[j] = 0.0 if unused else 2 * math.pi * wave.orders[j // 2] / length
    _tabulate(wave.orders, seen, wave.table)


@helper
def new_waves(turns: Floats, lengths: Floats, cells: int) -> Waves:
    """Return the waves of periods of so many steps, from the shortest on.

    `turns` has a row of places for each, in cycles from the first, and becomes the `phases`. Those
    after so many `cells` are only to be filled in.
    """
    count = len(lengths)
    first = 0
    size = 0
    layout = np.empty((count, 5), np.int64)
    orders = np.empty((count, MOST_HARMONICS))
    for i in range(count):
        harmonics, rows = _choose_harmonics(turns[i][:cells], lengths[: i + 1], orders[i])
        cycles = turns[i, cells - 1]
        wanted = min(cycles, _NODES_PER_ROOT * math.sqrt(cycles))
        nodes = max(min(int(wanted + 0.5), cells // 2), 1) + 1
        layout[i, _FIRST] = first
        layout[i, _TABLE] = size
        layout[i, _NODES] = nodes
        layout[i, _HARMONICS] = harmonics
        layout[i, _ROWS] = rows
        first += 2 * harmonics * nodes
        size += 2 * harmonics * (rows + 1)
    frequencies = np.empty((count, 2 * MOST_HARMONICS))
    times = np.empty(turns.shape)
    waves = Waves(layout, np.empty(size), frequencies, orders, turns, times, first)
    for i in range(count):
        _place(wave_at(waves, i), cells, lengths[i])
    return waves


@leaf
def add_wave(wave: Wave, coefficients: Floats, out: Floats) -> None:
    """Add the wave's values at the first places."""
    table = wave.table
    width = len(wave.frequencies)
    for t in range(len(out)):
        phase, time = wave.phases[t], wave.times[t]
        row = np.uint64(phase)
        node = np.uint64(time)
        beyond = phase - np.floor(phase)
        at = np.uint64(wave.first) + node * np.uint64(width)
        later = at + np.uint64(width)
        a = 0.0
        b = 0.0
        c = 0.0
        d = 0.0
        for half in range(width // 2):
            j = np.uint64(2 * half)
            k = np.uint64(2 * half + 1)
            cosine, sine = table[row, j], table[row, k]
            if beyond > 0:
                cosine += beyond * (table[row + np.uint64(1), j] - cosine)
                sine += beyond * (table[row + np.uint64(1), k] - sine)
            a, b = a + cosine * coefficients[at + j], b + sine * coefficients[at + k]
            c += cosine * coefficients[later + j]
            d += sine * coefficients[later + k]
        out[t] += (a + b) + (time - np.floor(time)) * ((c + d) - (a + b))


@leaf
def project(wave: Wave, values: Floats, sums: Floats) -> None:
    """Write the product of a value for each cell with each coefficient's column."""
    table = wave.table
    width = len(wave.frequencies)
    fill(sums[wave.first : wave.first + wave.nodes * width], 0.0)
    for t in range(len(values)):
        phase, time = wave.phases[t], wave.times[t]
        at = wave.first + int(time) * width
        beyond = phase - np.floor(phase)
        late = values[t] * (time - np.floor(time))
        early = values[t] - late
        now = sums[at : at + width]
        then = sums[at + width : at + 2 * width]
        row, after = table[int(phase)], table[int(phase) + 1]
        for j in range(width):
            harmonic = row[j] + beyond * (after[j] - row[j])
            now[j] += early * harmonic
            then[j] += late * harmonic


@leaf
def weigh_nodes(wave: Wave, weights: Floats, out: Floats) -> None:
    """Write the weight that each node has for a harmonic, whose mean square is one half."""
    fill(out, 1e-9)
    for t in range(len(weights)):
        node = int(wave.times[t])
        late = wave.times[t] - np.floor(wave.times[t])
        out[node] += 0.5 * weights[t] * (1 - late)
        out[node + 1] += 0.5 * weights[t] * late
