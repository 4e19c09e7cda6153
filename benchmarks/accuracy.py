"""The default fit on the four test beds, beside the authors' R package."""

import numpy as np
import pandas as pd
from common import NOISES, SIGNALS, TRUE_COUNTS, count_extremes, percent, publish, signal

#: `pmreg` of ftnonpar 0.1-88 with its defaults, over 30 samples of the same beds.
PMREG = {"doppler": 0.0330, "heavisine": 0.0110, "blocks": 0.0053, "bumps": 0.0242}
SAMPLES = {
    name: signal(name) + NOISES["white"](np.random.default_rng(i), (2048, 1000))
    for i, name in enumerate(SIGNALS)
}


def error(name, **options):
    return ((pd.DataFrame(SAMPLES[name]).taut.fit(**options).to_numpy() - signal(name)) ** 2).mean()


def exact(name, **options):
    return count_extremes(SAMPLES[name], **options) == TRUE_COUNTS[name]


if __name__ == "__main__":
    rows = [
        [
            name.capitalize(),
            *(
                percent(exact(name, noise=noise), 1) if name in TRUE_COUNTS else ""
                for noise in ("auto", "white")
            ),
            *(
                f"{error(name, **options):.4f}"
                for options in ({}, {"noise": "white"}, {"refit": False})
            ),
            f"{PMREG[name]:.4f}",
        ]
        for name in SIGNALS
    ]
    header = [
        "Signal",
        "true count",
        "true count, white",
        "error",
        "error, white",
        "error, no refit",
        "error, `pmreg`",
    ]
    publish("accuracy", header, rows)
