"""The steps of the default fit are few, and close to the truth."""

import numpy as np
from cases import bump, noisy_copies, rms_error

T = np.linspace(0, 1, 300)


def test_the_steps_of_a_line_are_close_to_it():
    assert rms_error(noisy_copies(9 * T, 0.4).taut.fit(), 9 * T) < 0.36 * 0.4


def test_a_sine_has_pieces_of_several_rows():
    assert (
        noisy_copies(3 * np.sin(9 * T), 0.4).taut.summary_table()["n_segments"].mean() < 300 / 4.5
    )


def test_a_saturated_top_is_located_at_its_middle():
    table = noisy_copies(np.minimum(200 * bump(T, 0.5, 0.04), 10), 0.3, 40).taut.extreme_table()
    assert (table["location"] - 149.5).abs().median() <= 1.5
    assert (table["location"] - 149.5).abs().mean() < 8
