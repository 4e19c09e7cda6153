"""Table 1 of Dümbgen and Kovac (2009): the median number of extremes over 100 samples."""

import numpy as np
from common import SIGNALS, count_extremes, publish, signal

METHODS = [
    "usual",
    "median",
    "0.1",
    "0.9",
    "Cauchy median",
    "Cauchy 0.1",
    "Cauchy 0.9",
    "binary",
    "Poisson",
]
PAPER = {
    ("doppler", 512): [21, 6, 2, 3, 4, 1, 1, 3, 8],
    ("doppler", 2048): [28, 12, 8, 7, 10, 4, 3, 7, 12],
    ("doppler", 8192): [34, 19, 12, 13, 19, 8, 9, 11, 17],
    ("heavisine", 512): [6, 4, 3, 3, 4, 1, 0, 2, 3],
    ("heavisine", 2048): [6, 6, 4, 4, 4, 3, 3, 3, 4],
    ("heavisine", 8192): [6, 6, 6, 6, 6, 3, 4, 4, 4],
    ("blocks", 512): [9, 3, 4, 3, 3, 1, 0, 2, 7],
    ("blocks", 2048): [9, 9, 4, 5, 9, 4, 3, 5, 7],
    ("blocks", 8192): [9, 9, 9, 5, 9, 6, 5, 9, 9],
    ("bumps", 512): [21, 5, 0, 7, 3, 0, 1, 1, 13],
    ("bumps", 2048): [21, 13, 3, 11, 9, 0, 9, 7, 21],
    ("bumps", 8192): [21, 21, 9, 21, 21, 2, 19, 13, 21],
}


def medians(name, n):
    rng, truth, shape = np.random.default_rng([n, SIGNALS.index(name)]), signal(name, n), (n, 100)
    gaussian = truth + 0.4 * rng.normal(size=shape)
    cauchy = truth + 0.4 * rng.standard_cauchy(shape)
    raised = truth - truth.min()
    cases = [
        (gaussian, {}),
        *((data, {"quantile": q}) for data in (gaussian, cauchy) for q in (0.5, 0.1, 0.9)),
        (rng.random(shape) < raised / raised.max(), {"loss": "binary"}),
        (rng.poisson(raised, shape), {"loss": "poisson"}),
    ]
    return [
        np.median(count_extremes(data, noise="white", threshold=2, refit=False, **options))
        for data, options in cases
    ]


if __name__ == "__main__":
    found = {bed: medians(*bed) for bed in PAPER}
    close = np.abs(np.subtract(list(found.values()), list(PAPER.values()))) <= 2
    rows = [
        [bed.capitalize(), n, *(f"{a:g} / {b}" for a, b in zip(row, PAPER[bed, n], strict=True))]
        for (bed, n), row in found.items()
    ]
    note = f"{close.sum()} of the {close.size} medians are within 2 of the paper's."
    publish("table_1", ["Signal", "n", *METHODS], rows, note)
