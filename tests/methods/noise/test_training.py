"""The shipped weights can be traced to the model, and rebuilt."""

import fit_noise_reader as trainer
import noise_model
import numpy as np
import pytest
from noise_examples import simulate
from optimiser import Soap

from taut_accessor.methods.noise import network


def head_of(path):
    return dict(line[2:].split(": ") for line in path.read_text().splitlines() if line[0] == "#")


def test_nothing_has_changed_since_the_fit():
    head, remedy = head_of(network.FILE), "run tools/fit_noise_reader.py"
    assert head["model digest"] == trainer.model_digest(), remedy
    assert float(head["summaries checksum"]) == pytest.approx(
        trainer.summaries_checksum(), abs=1e-3
    ), remedy


def test_the_head_says_how_to_repeat_the_fit():
    head = head_of(network.FILE)
    assert head["made by"] == "tools/fit_noise_reader.py"
    assert all(head[option].isdigit() for option in ("seed", "start", "series", "epochs"))
    assert [part.split()[0] for part in head["versions"].split(", ")] == [
        "Python", "numpy", "scipy", "numba",
    ]  # fmt: skip


def test_the_same_options_give_the_same_file(tmp_path):
    files = []
    for start in "0", "0", "1":
        out = tmp_path / "weights.csv"
        trainer.main(["--series", "1100", "--epochs", "2", "--start", start, "--out", str(out)])
        files.append([line for line in out.read_text().splitlines() if line[0] != "#"])
    assert files[0] == files[1] != files[2]


@pytest.mark.parametrize("budget", [["--series", "500"], ["--epochs", "0"]], ids=str)
def test_a_budget_without_a_step_writes_nothing(budget, tmp_path, capsys):
    with pytest.raises(SystemExit):
        trainer.main([*budget, "--out", str(tmp_path / "weights.csv")])
    assert "at least" in capsys.readouterr().err
    assert not (tmp_path / "weights.csv").exists()


def test_the_optimiser_solves_least_squares_with_collinear_inputs():
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.normal(size=(8, 8))).Q
    x = (rng.normal(size=(200, 8)) * np.geomspace(1, 0.003, 8)) @ rotation
    truth, matrix = rng.normal(size=(8, 3)), np.zeros((8, 3))
    optimiser = Soap(matrix)
    for rate in np.linspace(0.05, 0, 1000):
        matrix -= rate * optimiser.direction(x.T @ x @ (matrix - truth))
    np.testing.assert_allclose(matrix, truth, atol=0.02)


def test_noise_with_gaps_is_as_correlated_as_its_truth_says():
    rng, errors = np.random.default_rng(1), []
    for _ in range(30):
        noise = noise_model.borders.spells(rng, 20_000, 5)
        y, truth = noise_model.with_gaps(rng, noise.values, noise)
        assert 10_000 < len(y) == len(truth.spread) < 20_000
        errors.append([np.mean(y[k:] * y[: len(y) - k]) - truth.covariance[k] for k in (0, 1, 4)])
    assert np.abs(np.mean(errors, axis=0)).max() < 0.03


@pytest.mark.parametrize("name", ["weather", "routines", "aliased", "decades"])
def test_a_border_kind_has_the_noise_that_it_states(name):
    rng, ratios = np.random.default_rng(2), []
    for _ in range(40):
        _, noise = getattr(noise_model.borders, name)(rng)
        ratios.append(np.mean((noise.values / noise.spread) ** 2) / noise.covariance[0])
    lowest = 0.5 if name == "decades" else 0.9  # whose walk holds some of the noise
    assert lowest < np.median(ratios) < 1.1


def test_the_gradients_are_those_of_the_loss():
    rng, data = np.random.default_rng(0), [part.astype(float) for part in simulate(0, 60)]
    layers = [layer.astype(float) for layer in trainer.new_layers(rng, data[0].shape[1])]
    loss, gradients = trainer.gradients(layers, *data)
    moves = [1e-8 * rng.normal(size=layer.shape) for layer in layers]
    moved = trainer.gradients([a + b for a, b in zip(layers, moves, strict=True)], *data)[0]
    foreseen = sum((a * b).sum() for a, b in zip(gradients, moves, strict=True))
    assert moved - loss == pytest.approx(foreseen, rel=1e-3)


def test_a_tiny_budget_learns_and_gives_a_file_that_loads(tmp_path, capsys, monkeypatch):
    trainer.main(["--series", "1100", "--epochs", "20", "--out", str(tmp_path / "weights.csv")])
    losses = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert losses[-1] < 0.8 * losses[0]
    assert head_of(tmp_path / "weights.csv")["seed"] == "0"
    shipped = network.load_network()
    monkeypatch.setattr(network, "FILE", tmp_path / "weights.csv")
    assert [a.shape for a in network.load_network.__wrapped__()] == [a.shape for a in shipped]
