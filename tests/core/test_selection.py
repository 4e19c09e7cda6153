import numpy as np
import pytest

from taut_accessor.core import selection


@pytest.mark.parametrize(
    "shape",
    [lambda t: t, lambda t: -t, np.abs, lambda t: -np.abs(t), np.sign, lambda t: np.sin(40 * t)],
)
def test_selection_is_right_and_linear_on_smooth_data(shape, monkeypatch):
    values, visited, partition = shape(np.linspace(-1, 1, 3001)), [], selection._partition
    expected = np.median(values)

    def counted(part, limit):
        visited.append(len(part))
        return partition(part, limit)

    monkeypatch.setattr(selection, "_partition", counted)
    assert selection.select(values, 1500) == expected
    assert sum(visited) < 8 * len(values)
