"""A fit inside a method chain: the days that were hottest for their season.

Data: Seattle weather from NOAA, through vega_datasets.
"""

from vega_datasets import local_data

import taut_accessor  # noqa: F401

unusual = (
    local_data.seattle_weather()
    .assign(
        usual=lambda d: d.taut.smooth("temp_max", x="date"),
        excess=lambda d: d["temp_max"] - d["usual"],
    )
    .nlargest(5, "excess")
    .filter(["date", "temp_max", "usual", "excess"])
)
print(unusual.round({"usual": 1, "excess": 1}))
