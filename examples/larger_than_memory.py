"""Smooth a chunked data set on disk that is larger than all the workers' memory together.

Usage: python examples/larger_than_memory.py [sensors]
The default of 180,000 sensors writes 2.1 GB twice to a temporary folder, for two workers of 1 GB.
Each sensor is simulated: Seattle's daily highs (NOAA, through vega_datasets) plus its own error.
"""

import sys
import tempfile

import dask
import dask.array as da
import xarray as xr
from distributed import Client, LocalCluster
from vega_datasets import local_data

import taut_accessor  # noqa: F401


def main(sensors):
    highs = local_data.seattle_weather().set_index("date")["temp_max"].to_xarray()
    errors = da.random.default_rng(0).normal(size=(sensors, highs.size), chunks=(2000, 500))
    readings = (xr.DataArray(errors, dims=("sensor", "date")) + highs).rename("reading")
    readings[:2000].compute().taut.fit("date")  # compiles here, once, and not in each worker

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1GB", **local) as cluster,
        Client(cluster),
    ):
        readings.to_zarr(f"{folder}/raw.zarr", consolidated=False)
        raw = xr.open_zarr(f"{folder}/raw.zarr", consolidated=False)["reading"]
        raw.taut.fit("date").to_zarr(f"{folder}/smooth.zarr", consolidated=False)
        smooth = xr.open_zarr(f"{folder}/smooth.zarr", consolidated=False)["reading"]
        print(f"Smoothed {raw.nbytes / 1e9:.2f} GB. Mean fit by month:")
        print(smooth.mean("sensor").compute().groupby("date.month").mean().to_series().round(1))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 180_000)
