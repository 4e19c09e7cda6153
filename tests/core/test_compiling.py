"""What a new process compiles, loads or runs in Python."""

import inspect
import os
import pickle
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import taut_accessor
from taut_accessor import precompiling
from taut_accessor.core.caching import dependencies
from taut_accessor.methods.catalogue import VERBS

WATCH = """
import numpy as np, pandas as pd, taut_accessor
from numba.core import event
from taut_accessor.core.deferring import Budget
compiled = event.RecordingListener()
event.register("numba:compile", compiled)
"""


def run(code, **environment):
    child = subprocess.run(
        [sys.executable, "-c", WATCH + code], capture_output=True, env=os.environ | environment
    )
    assert child.returncode == 0, child.stderr.decode()
    return child.stdout


def use_every_verb():
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    x = rng.integers(0, 200, 300)
    tied = pd.Series(rng.poisson(20 + 15 * np.sin(x / 20) + 20 * (x > 150)), pd.Index(x, name="x"))
    held = pd.Series(np.sin(np.arange(150) / 9) + 0.1 * rng.normal(size=150)).repeat(2)
    results = []
    for s in (tied, held.reset_index(drop=True).abs()):
        results += [
            *(
                s.taut.fit(**o)
                for o in ({}, {"penalty": 1}, {"loss": "poisson"}, {"noise": "white"})
            ),
            *(
                s.taut.smooth(**o)
                for o in ({"loss": "huber"}, {"quantile": 0.2}, {"resolution": 3})
            ),
            s.mask(s.index == 7).taut.slope(fill=True),
            s.taut.extreme_table(min_prominence="5%")["prominence"],
            s.taut.misfit(candidate=s * 0 + 1),
            s.taut.peak_table(),
            s.taut.band(shape="auto"),
            s.taut.regimes(max_changes=2),
            s.taut.change_table()["score"],
            s.taut.peak_table(baseline="auto"),
            s.taut.slope(order=2),
            s[s.index < 60].taut.decompose(period=7),
            s.taut.period_table(alpha=0.9),
            s.taut.describe(over=50),
            s.taut.peak_table(wrap=70, edges=True),
            s.taut.track(),
            s.taut.track(period=9, events=[30, 50], at=range(90, 200)),
            s.taut.track(period=9, interval=0.9, smoothness=2),
            s.taut.smooth(interval=0.9, smoothness=2),
            s.taut.slope(window=20, interval=0.9),
            s.taut.peak_table(strict=False, crossing="20%"),
            s.taut.outliers(period=9),
            s.taut.baseline(),
            s.taut.extremes(),
            s.taut.details(),
            s.taut.summary_table(),
            s.taut.segment_table(),
            s.taut.run_table().select_dtypes("number"),
            s.mask(s == s.max(), 900).taut.clean(period=None),
            s.taut.smooth(shape="convex"),
            s.taut.mode_table(),
            (s - s % (1 + np.arange(300) % 3 // 2 * 4)).taut.density(),
            s.taut.runs(),
            pd.concat([s, -s, s * s, s % 3], axis=1, keys=range(4)).taut.smooth(),
            s.taut.isotonic(),
            s.taut.iterative_isotonic(iterations=3),
            s[s.index < 12].taut.band(shape="convex", critical_value=0.5),
            s[s.index < 30].taut.band(shape="increasing"),
        ]
    return [np.asarray(result, float) for result in results]


EVERY_VERB = inspect.getsource(use_every_verb) + (
    "import pickle, sys\nsys.stdout.buffer.write(pickle.dumps(use_every_verb()))\n"
)


@pytest.fixture(scope="module")
def compiled_results():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", taut_accessor.TautWarning)
        return use_every_verb()


def test_precompile_leaves_nothing_to_compile_or_to_run_in_python(compiled_results):
    taut_accessor.precompile()
    checks = """
before = Budget.left
pd.Series(np.random.default_rng(0).normal(size=600_000)).taut.fit()
assert not compiled.buffer
assert Budget.left == before == 4
"""
    found = pickle.loads(run(EVERY_VERB + checks))
    assert [one.tobytes() for one in found] == [one.tobytes() for one in compiled_results]


def test_small_work_gives_the_same_without_compiling(compiled_results, tmp_path):
    code = f"Budget.left = 1e9\n{EVERY_VERB}assert not compiled.buffer"
    found = pickle.loads(run(code, NUMBA_CACHE_DIR=str(tmp_path)))
    for uncompiled, compiled in zip(found, compiled_results, strict=True):
        np.testing.assert_allclose(uncompiled, compiled, 1e-9, 1e-9)


def test_track_gives_the_same_bits_without_compiling(tmp_path):
    code = """
import pickle, sys
s = pd.Series(np.random.default_rng(0).normal(size=400).cumsum() + np.resize([3, 0, 1, 9], 400))
found = [s.taut.track(), s.taut.track(period=4, smoothness=2, interval=0.9)]
sys.stdout.buffer.write(pickle.dumps([one.to_numpy().tobytes() for one in found]))
"""
    slow = run(f"Budget.left = 1e9{code}assert not compiled.buffer", NUMBA_CACHE_DIR=str(tmp_path))
    assert pickle.loads(slow) == pickle.loads(run(f"Budget.left = 0{code}"))


def test_an_exact_cycle_is_found_without_compiling(tmp_path):
    code = """
s = pd.Series(np.resize([-9.0, 2, 30, 4], 40))
assert abs(s.taut.smooth() - s.mean()).max() < 0.1
s += 100 * (np.arange(40) == 21)
assert np.flatnonzero(s.taut.outliers(period=4)).tolist() == [21]
assert not compiled.buffer
"""
    run(f"Budget.left = 1e9{code}", NUMBA_CACHE_DIR=str(tmp_path))


def test_no_kernel_raises_in_python_where_compiled_code_goes_on(tmp_path):
    """Python's floats and `math` raise on a division by zero or an overflow."""
    code = f"""
import sys; sys.path.insert(0, {str(Path(__file__).parents[1])!r})
from test_magnitudes import fuzz
Budget.left = 1e9
fuzz(range(25))
assert not compiled.buffer
"""
    run(code, NUMBA_CACHE_DIR=str(tmp_path))


def test_a_first_curve_on_two_thousand_rows_compiles_nothing(tmp_path):
    code = """
s = taut_accessor.signals.doppler(2000) + np.random.default_rng(0).normal(0, 0.4, 2000)
Budget.left = 1e9
s.taut.smooth(), s.taut.fit(), s.taut.peak_table(), s.taut.density()
assert not compiled.buffer
"""
    run(code, NUMBA_CACHE_DIR=str(tmp_path))


def test_every_verb_is_among_those_calls():
    called = set(re.findall(r"taut\.(\w+)\(", inspect.getsource(use_every_verb)))
    assert called >= set(VERBS)


def test_code_for_another_processor_does_not_make_a_small_call_compile(tmp_path):
    call = "pd.Series([1.0, 3, 2]).taut.isotonic()\n"
    run(f"Budget.left = 0\n{call}", NUMBA_CACHE_DIR=str(tmp_path), NUMBA_CPU_NAME="generic")
    files = set(tmp_path.rglob("*.nb?"))
    run(f"{call}assert Budget.left < 4 and not compiled.buffer", NUMBA_CACHE_DIR=str(tmp_path))
    assert set(tmp_path.rglob("*.nb?")) == files != set()


def test_a_full_cache_is_used_though_nothing_can_be_written(tmp_path):
    call = "Budget.left = 0\npd.Series([1.0, 3, 2]).taut.isotonic()\n"
    run(call, NUMBA_CACHE_DIR=str(tmp_path))
    read_only = """
import tempfile
def refuse(*args, **options):
    raise PermissionError
tempfile.TemporaryFile = refuse  # numba's test of a folder; permissions would not stop root
"""
    checks = "import numba; assert not compiled.buffer and not numba.config.CACHE_LOCATOR_CLASSES"
    run(f"{read_only}{call}{checks}", NUMBA_CACHE_DIR=str(tmp_path))


def test_helpers_start_whatever_the_path_holds(monkeypatch):
    monkeypatch.setattr(sys, "path", [Path("elsewhere"), "here", None])
    monkeypatch.setattr(subprocess, "Popen", lambda command, env, stderr: env["PYTHONPATH"])
    assert precompiling._start_helpers(2) == ["here"]


def test_a_loop_over_small_groups_compiles_once_that_pays(tmp_path):
    code = """
import itertools, types
from taut_accessor.core import deferring
deferring.time = types.SimpleNamespace(perf_counter=itertools.count(step=0.125).__next__)
for calls in range(2000):
    pd.Series([1.0, 3, 2]).taut.isotonic()
    if compiled.buffer:
        break
assert calls == 32
"""
    run(code, NUMBA_CACHE_DIR=str(tmp_path))


@pytest.mark.parametrize("zipped", [True, False])
def test_a_changed_helper_shuts_out_cached_code(tmp_path, zipped):
    source, ignored = tmp_path / "source", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(taut_accessor.__file__).parent, source / "taut_accessor", ignore=ignored)
    code = "Budget.left = 0\nprint(pd.Series([1.0, 3]).taut.isotonic(x=[0, 0], weights=[1, 3])[0])"
    pooling = source / "taut_accessor/core/solvers/tube.py"
    for wanted in (b"2.5", b"3.5"):
        path = shutil.make_archive(tmp_path / "package", "zip", source) if zipped else source
        found = run(
            code,
            PYTHONPATH=str(path),
            PYTHONSAFEPATH="1",
            NUMBA_CACHE_DIR=str(tmp_path / "cache"),
            XDG_CACHE_HOME=str(tmp_path / "cache"),
        )
        assert found.strip() == wanted
        assert len(list((tmp_path / "cache").rglob("*fit_isotonic*.nbi"))) == 1  # no stale one
        pooling.write_text(
            pooling.read_text("utf-8").replace("level = centre +", "level = 1 + centre +"),
            "utf-8",
        )


def test_a_kernel_depends_on_what_it_can_reach_and_no_more():
    def reached(variant):
        found = dependencies("methods.strings.squeezing.fit_strings", variant)
        return {".".join(name.removeprefix("core.").split(".")[-2:]) for name in found}

    squared = reached("Squared")
    assert {"squeezing.refit", "losses.squared", "solvers.hulls", "arrays"} <= squared
    assert not squared & {"losses.quantile", "splines.chain", "changes.search", "noise.summaries"}
    assert "losses.quantile" in reached("Quantile")
    assert "losses.squared" in reached("Counts")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_after_an_interrupted_compile(tmp_path):
    code = """
import os, signal, threading
from taut_accessor.core import threads
Budget.left, threads._PATIENCE, threads._WORTH_WATCHING = 0, 0.0, 0.0
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it

class Interrupt(event.Listener):
    def on_start(self, start):
        if threading.current_thread() is not threading.main_thread() and not hasattr(self, "done"):
            self.done = signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    def on_end(self, end):
        pass

event.register("numba:compile", Interrupt())
s = pd.Series(np.random.default_rng(0).normal(size=200_000))
try:
    s.taut.isotonic()
    raise SystemExit("not interrupted")
except KeyboardInterrupt:
    pass
if not (child := os.fork()):
    signal.alarm(120)
    os._exit(0 if s.taut.isotonic().is_monotonic_increasing else 1)
assert os.waitpid(child, 0)[1] == 0
"""
    run(code, NUMBA_CACHE_DIR=str(tmp_path))
