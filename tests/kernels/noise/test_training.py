"""The shipped weights can be traced to the model, and rebuilt."""

import fit_noise_reader as trainer
import numpy as np
import pytest
from noise_examples import simulate

from taut_accessor.kernels.noise import network


def head_of(path):
    return dict(line[2:].split(": ") for line in path.read_text().splitlines() if line[0] == "#")


def test_nothing_has_changed_since_the_fit():
    head, remedy = head_of(network.FILE), "run tools/fit_noise_reader.py"
    assert head["model digest"] == trainer.model_digest(), remedy
    assert float(head["summaries checksum"]) == pytest.approx(
        trainer.summaries_checksum(), abs=1e-3
    ), remedy


def test_the_gradients_are_those_of_the_loss():
    rng, data = np.random.default_rng(0), [part.astype(float) for part in simulate(0, 60)]
    layers = [layer.astype(float) for layer in trainer.new_layers(rng, data[0].shape[1])]
    loss, gradients = trainer.gradients(layers, *data)
    moves = [1e-8 * rng.normal(size=layer.shape) for layer in layers]
    moved = trainer.gradients([a + b for a, b in zip(layers, moves, strict=True)], *data)[0]
    foreseen = sum((a * b).sum() for a, b in zip(gradients, moves, strict=True))
    assert moved - loss == pytest.approx(foreseen, rel=1e-3)


def test_a_tiny_budget_learns_and_gives_a_file_that_loads(tmp_path, capsys, monkeypatch):
    trainer.main(["--series", "1000", "--epochs", "20", "--out", str(tmp_path / "weights.csv")])
    losses = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert losses[-1] < 0.8 * losses[0]
    assert head_of(tmp_path / "weights.csv")["seed"] == "0"
    shipped = network.load_network()
    monkeypatch.setattr(network, "FILE", tmp_path / "weights.csv")
    assert network.load_network.__wrapped__().coefficients.shape == shipped.coefficients.shape
