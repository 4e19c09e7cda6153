"""Every cell of a gridded data set at once: when the equatorial oceans were warmest.

About one cell in 25 gets a flat fit, and a warning may name a few of those.

Data: monthly OSTIA sea surface temperatures from the UK Met Office (Open Government Licence),
through iris-sample-data.
"""

import iris_sample_data
import xarray as xr

import taut_accessor  # noqa: F401

with xr.open_dataset(f"{iris_sample_data.path}/ostia_monthly.nc", decode_timedelta=False) as data:
    temperature = data["surface_temperature"].load()

smooth = temperature.taut.fit("time")  # land is missing, and stays missing
print(
    f"Fitted {int(smooth.notnull().any('time').sum()):,} series of {smooth.sizes['time']} months."
)

peaks = temperature.taut.extreme_table("time").query("kind == 'max'")
pacific = peaks[peaks["longitude"].between(170, 200)]
print("The most common months for a peak around the date line:")
print(pacific["location"].dt.to_period("M").value_counts().head(4))
