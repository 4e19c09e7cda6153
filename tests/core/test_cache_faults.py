"""Whatever happens to the cache, a call gives its result."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import taut_accessor

CALL = """
import numpy as np, pandas as pd, taut_accessor
from taut_accessor.core.deferring import eagerly
with eagerly():
    assert pd.Series([1.0, 3, 2]).taut.isotonic().tolist() == [1, 2.5, 2.5]
"""
FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
"""


def start(cache, before="", **options):
    environment = {"NUMBA_CACHE_DIR": str(cache)}
    environment |= {"NUMBA_DISABLE_JIT": "0", "PYTHONDONTWRITEBYTECODE": "1", **options}
    command = [sys.executable, "-P", "-c", before + CALL]
    return subprocess.Popen(command, env=os.environ | environment, stderr=subprocess.PIPE)


def succeeds(*children):
    for child in children:
        errors = child.communicate()[1].decode()
        assert child.returncode == 0, errors
    return True


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk(tmp_path):
    assert succeeds(start(tmp_path, FULL_DISK))
    assert not list(tmp_path.rglob("*.nbc"))


def test_two_processes_fill_one_cache_and_spoilt_files_are_made_anew(tmp_path):
    assert succeeds(start(tmp_path), start(tmp_path))
    for pattern, content in ("*.nbi", b""), ("*.nbc", b"\x80\x04no pickle"):
        files = list(tmp_path.rglob(pattern))
        assert files
        for path in files:
            path.write_bytes(content)
        assert succeeds(start(tmp_path))
        assert all(path.stat().st_size > 100 for path in files)


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links")
def test_an_editors_lock_link(tmp_path):
    package = tmp_path / "taut_accessor"
    source = Path(taut_accessor.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in (".#fitting.py", "gone.py"):
        (package / "methods" / "seasons" / name).symlink_to("nobody@nowhere.1")
    assert succeeds(start(tmp_path / "cache", PYTHONPATH=str(tmp_path)))
