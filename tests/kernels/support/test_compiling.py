import inspect
import subprocess
import sys


def use_every_kernel():
    import numpy as np
    import pandas as pd

    import taut_accessor  # noqa: F401

    rng = np.random.default_rng(0)
    x = rng.integers(0, 200, 300)
    s = pd.Series(rng.poisson(20 + 15 * np.sin(x / 20)), x)
    results = [
        s.taut.fit(),
        s.taut.fit(penalty=1),
        s.taut.fit(loss="poisson"),
        s.taut.fit(loss="huber"),
        s.taut.fit(quantile=0.2),
        s.taut.extreme_table()["prominence"],
        s.taut.runs()["fit"],
        s.taut.isotonic(),
        s.taut.iterative_isotonic()["fit"],
        s[x < 30].taut.band(shape="convex", alpha=0.07)["lower"],
        s[x < 30].taut.band(shape="increasing")["upper"],
        pd.Series(rng.normal(size=600_000)).taut.fit(),
    ]
    print([float(np.median(result)) for result in results])


def test_a_new_process_runs_every_kernel_from_the_cache_alone(capsys):
    use_every_kernel()
    code = inspect.getsource(use_every_kernel) + (
        "from numba.core import event\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        "    use_every_kernel()\n"
        "assert not compiled.buffer\n"
    )
    child = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=False
    )
    assert (child.returncode, child.stdout) == (0, capsys.readouterr().out), child.stderr
