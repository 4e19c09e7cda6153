"""Settings shared by the tests and the docstring examples."""

import os

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import taut_accessor
from taut_accessor.core.deferring import Budget

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
Budget.left = 0  # test the compiled code; tests/core compares it with the uncompiled


@pytest.fixture(autouse=True)
def _names_for_examples(doctest_namespace):
    doctest_namespace.update(pd=pd, taut_accessor=taut_accessor)
