"""Options that come in other units than the data."""

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

Q = pint.Quantity
X = np.arange(20.0, 620, 2)
Y = np.sin(X / 30) + 0.1 * np.random.default_rng(0).normal(size=300)


@pytest.mark.parametrize("axis", ["degC", "K"])
@pytest.mark.parametrize(
    "span", [Q(90, "K"), Q(90, "delta_degC"), Q(90, "degC"), Q(162, "delta_degF")]
)
def test_a_span_is_a_difference(axis, span):
    trace = xr.DataArray(Y, {"T": ("T", X, {"units": axis})})
    np.testing.assert_allclose(trace.taut.smooth(window=span), trace.taut.smooth(window=90))
    assert len(trace.taut.smooth(at=span)) == len(trace.taut.smooth(at=90))


def test_places_are_no_differences():
    trace = xr.DataArray(Y, {"T": ("T", X, {"units": "degC"})})
    assert trace.taut.smooth(at=Q(np.array([373.15]), "K"))["T"].item() == pytest.approx(100)


@pytest.mark.parametrize("name", ["sigma", "penalty"])
@pytest.mark.parametrize(
    ("unit", "other", "factor"), [("m", "cm", 100), ("degC", "delta_degF", 1.8)]
)
def test_a_scale_is_converted(name, unit, other, factor):
    wanted = xr.DataArray(Y, dims="t").taut.fit(**{name: 0.3})
    each = np.full(300, 0.3 * factor)
    for data in (
        xr.DataArray(Y, dims="t", attrs={"units": unit}),
        xr.DataArray(Q(Y, unit), dims="t"),
    ):
        for value in (
            Q(0.3 * factor, other),
            Q(each, other),
            xr.DataArray(each, dims="t", attrs={"units": other}).chunk(),
        ):
            found = data.taut.fit(**{name: value}).compute().data
            np.testing.assert_allclose(getattr(found, "magnitude", found), wanted, atol=1e-9)


@pytest.mark.parametrize("name", ["sigma", "penalty"])
@pytest.mark.parametrize("value", [Q(10.0, "cm"), Q(np.ones(300), "cm")], ids=["one", "each"])
def test_units_that_cannot_be_converted_are_refused(name, value):
    for data in (pd.Series(Y), xr.DataArray(Y, dims="t")):
        with pytest.raises(ValueError, match="the data have no units"):
            data.taut.fit(**{name: value})
    for unit in ("kg", "no such unit"):
        with pytest.raises(ValueError, match="cannot be converted"):
            xr.DataArray(Y, dims="t", attrs={"units": unit}).taut.fit(**{name: value})
