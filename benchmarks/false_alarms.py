"""How often series with a constant truth are given an extreme, at alpha = 0.05."""

import numpy as np
from common import count_extremes, percent, publish

RNG = np.random.default_rng(0)


def rate(draw, n, samples, **options):
    batch = max(min(samples, 10**7 // n), 1)
    found = [count_extremes(draw((n, batch)), **options) > 0 for _ in range(samples // batch)]
    return percent(found, 1)


if __name__ == "__main__":
    sizes = {
        20: 20_000,
        50: 20_000,
        200: 20_000,
        2048: 8000,
        20_000: 4000,
        10**5: 2000,
        10**6: 1000,
    }
    variants = [
        ("default", {}, 10**6),
        ('`noise="white"`', {"noise": "white"}, 10**6),
        ("`sigma=1`", {"sigma": 1}, 10**5),
        ('`criterion="scaled"`', {"criterion": "scaled"}, 10**5),
        ('`intervals="all"`', {"intervals": "all"}, 2048),
        ("both of these", {"intervals": "all", "criterion": "scaled"}, 2048),
    ]
    rows = [
        [
            name,
            *(
                rate(RNG.standard_normal, n, samples, **options) if n <= most else ""
                for n, samples in sizes.items()
            ),
        ]
        for name, options, most in variants
    ]
    rows.append(["samples", *(f"{samples:,}" for samples in sizes.values())])
    publish("false_alarms", ["Gaussian noise", *(f"n = {n:,}" for n in sizes)], rows)

    losses = [
        *((f"`quantile={q}`, Cauchy", {"quantile": q}, RNG.standard_cauchy) for q in (0.5, 0.1)),
        *(
            (f"`{loss}`, Gaussian", {"loss": loss}, RNG.standard_normal)
            for loss in ("huber", "smooth_absolute")
        ),
        ("`huber`, Cauchy", {"loss": "huber"}, RNG.standard_cauchy),
        *(
            (
                f"`poisson`, mean {m:,}",
                {"loss": "poisson"},
                lambda shape, m=m: RNG.poisson(m, shape),
            )
            for m in (0.05, 1, 30, 10**6)
        ),
        *(
            (f"`binary`, p = {p}", {"loss": "binary"}, lambda shape, p=p: RNG.random(shape) < p)
            for p in (0.01, 0.1, 0.5)
        ),
        *(
            (
                f"`poisson`, negative binomial, mean {m}, size {k}",
                {"loss": "poisson"},
                lambda shape, m=m, k=k: RNG.negative_binomial(k, k / (k + m), shape),
            )
            for m, k in ((2, 1), (20, 5), (1000, 5))
        ),
    ]
    lengths = (100, 2048, 10_000)
    rows = [
        [
            name,
            *(rate(draw, n, 1000, **options) for n in lengths),
            rate(draw, 2048, 1000, noise="white", **options),
        ]
        for name, options, draw in losses
    ]
    publish(
        "false_alarms_losses",
        ["Loss and noise", *(f"n = {n:,}" for n in lengths), "white, n = 2,048"],
        rows,
    )
