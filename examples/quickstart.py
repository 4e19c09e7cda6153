"""Smooth two real series with nothing to tune, and print what they really show.

Data, from statsmodels: the Nile's flow at Aswan (Cobb 1978), and CO2 at Mauna Loa (Keeling and
Whorf, Scripps Institution of Oceanography).
"""

from statsmodels import datasets

import taut_accessor  # noqa: F401

flow = datasets.nile.load_pandas().data.astype({"year": int}).set_index("year")["volume"]
print("Where the Nile's yearly flow changed:")
print(
    flow.taut.change_table().filter(["location", "before", "after", "earliest", "latest"]).round()
)
print(f"It has {len(flow.taut.extreme_table())} peaks and troughs: the rest is noise.")

co2 = datasets.co2.load_pandas().data["co2"]["1988":"1992"]
peaks = co2.taut.peak_table().filter(["location", "height", "prominence", "width"])
print("\nThe peaks of weekly CO2 at Mauna Loa:")
print(peaks.round({"height": 1, "prominence": 1}))
