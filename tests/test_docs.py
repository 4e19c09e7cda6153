"""The code in the README, the docs and the examples runs."""

import doctest
import re
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(page.read_text("utf-8"))
]
EXPECTED = {
    "band": "upper",
    "counts": "1892",
    "grid": "series of 54 months",
    "many_series": "Rwanda",
    "method_chain": "excess",
    "peaks": "years apart",
    "quickstart": "1899",
    "larger_than_memory": "Smoothed",
}


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # from importing netCDF4
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    names = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
        else:
            test = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0
            names = test.globs


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # from importing netCDF4
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(script, capsys, monkeypatch):
    if script.stem == "larger_than_memory":  # it starts processes
        command = [sys.executable, script, "3000"]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    else:
        monkeypatch.setattr(sys, "argv", [script.name])
        with warnings.catch_warnings():
            if script.stem == "grid":  # up to five of its 5,721 series may be named as flat
                warnings.filterwarnings("ignore", r"The fit is flat for (?!.*\d more)")
            runpy.run_path(str(script))
        printed = capsys.readouterr().out
    assert EXPECTED[script.stem] in printed
