import _thread
import io
import multiprocessing
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from cases import hill
from reference import turns

from taut_accessor import set_options, signals
from taut_accessor.core import progress, threads
from taut_accessor.options import _SETTINGS


def many():
    return pd.DataFrame(np.random.default_rng(0).normal(1, 2, (300, 400)).cumsum(axis=0))


def fit_many(_=None):
    return many().taut.fit().to_numpy()


def test_from_the_users_own_threads():
    expected = fit_many()
    with set_options(threads=2), ThreadPoolExecutor(4) as pool:
        for found in pool.map(fit_many, range(8)):
            np.testing.assert_array_equal(found, expected)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_after_a_fork():
    expected = fit_many()
    with multiprocessing.get_context("fork").Pool(2) as pool:
        np.testing.assert_array_equal(pool.apply_async(fit_many).get(120), expected)


def test_set_options():
    with set_options(threads=3):
        with set_options(progress=False, threads=None):
            assert _SETTINGS == {"threads": None, "progress": False}
        assert _SETTINGS == {"threads": 3, "progress": True}
    assert _SETTINGS["threads"] is None
    for bad in ({"threads": 0}, {"threads": 1.5}, {"progress": "no"}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            set_options(**bad)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_each_series_is_done_once_on_no_more_threads_than_asked(count):
    done, workers = [], set()

    def task(first, last, stop):
        done.extend(range(first, last))
        workers.add(threading.get_ident())

    with set_options(threads=count):
        threads.run_in_parts(task, np.arange(1001) ** 2, 10.0)
    assert sorted(done) == list(range(1000))
    assert len(workers) <= count


def test_an_error_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        threads.run_in_parts(lambda *args: 1 / 0, np.arange(100) * 10**6, 10.0)


@pytest.fixture
def interruptible():
    """A shell makes its background jobs ignore interrupts."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_interrupt_stops_the_kernel(interruptible):
    hill().taut.iterative_isotonic(iterations=1)
    before = set(threading.enumerate())
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        hill(10_000).taut.iterative_isotonic(iterations=10**12)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.parametrize(("terminal", "wanted"), [(True, True), (True, False), (False, True)])
def test_progress_shows_only_in_terminals(monkeypatch, terminal, wanted):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY", 0.0)
    with set_options(progress=wanted):
        threads.run_in_parts(lambda *args: time.sleep(0.2), np.arange(5) * 10**7, 10.0)
    assert ("series" in stream.getvalue()) == (terminal and wanted)


def test_an_interrupted_python_loss_outlives_its_workers():
    code = """
import _thread, gc, signal, threading, time
import numpy as np, pandas as pd, taut_accessor
signal.signal(signal.SIGINT, signal.default_int_handler)
s, calls = pd.Series(np.random.default_rng(0).normal(size=200_000).cumsum()), [0]
def loss(difference, seen=calls):
    seen[0] += 1
    if seen[0] == 300_000:
        _thread.interrupt_main()
    return float(np.tanh(difference))
try:
    s.taut.fit(loss=loss, penalty=1)
except KeyboardInterrupt:
    print("interrupted")
del loss
gc.collect()
time.sleep(1)
"""
    child = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (child.returncode, child.stdout) == (0, "interrupted\n"), child.stderr


def test_the_bar_leaves_the_process_as_it_was():
    code = """
import io, multiprocessing, sys, threading, time, warnings
import numpy as np
from taut_accessor.core import progress, threads
sys.stderr, progress.DELAY, filters = io.StringIO(), 0.0, list(warnings.filters)
sys.stderr.isatty = lambda: True
threads.run_in_parts(lambda *args: time.sleep(0.2), np.arange(5) * 10**7, 10.0)
shown, sys.stderr = sys.stderr.getvalue(), sys.__stderr__
multiprocessing.set_start_method("spawn")
assert "series" in shown and threading.active_count() == 1 and warnings.filters == filters
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (200_000, {}),
        (200_000, {"loss": "poisson"}),
        (30_000, {"quantile": 0.5}),
        (30_000, {"loss": "huber"}),
    ],
)
def test_a_long_series_is_the_same_on_any_threads_and_in_any_batch(n, options):
    s = pd.Series(np.random.default_rng(0).poisson(80 + signals.heavisine(n, 30).to_numpy()))
    with set_options(threads=1):
        wanted = s.taut.fit(**options)
    assert len(turns(wanted)) == len(turns(signals.heavisine(n)))
    with set_options(threads=3):
        np.testing.assert_array_equal(s.taut.fit(**options), wanted)
        batch = pd.concat({0: s[:77], 1: s, 2: s[:500]}).taut.fit(**options)
    np.testing.assert_array_equal(batch[1], wanted)
