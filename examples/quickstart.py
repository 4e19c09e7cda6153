"""Smooth two real series with nothing to tune, and print what they really show.

Data, from statsmodels: the Nile's flow at Aswan (Cobb 1978), and CO2 at Mauna Loa (Keeling and
Whorf, Scripps Institution of Oceanography).
"""

from statsmodels import datasets

import taut_accessor  # noqa: F401

flow = datasets.nile.load_pandas().data.astype({"year": int}).set_index("year")["volume"]
print(
    "The Nile's yearly flow. (A first call compiles, which takes about half a minute.)", flush=True
)
print(flow.taut.segment_table().round(1))
print(f"It has {len(flow.taut.extreme_table())} peaks or troughs: the rest is noise.")

co2 = datasets.co2.load_pandas().data["co2"]
extremes = co2.taut.extreme_table()
print(f"\nWeekly CO2 at Mauna Loa has {len(extremes)} peaks and troughs in 44 years. The last six:")
print(extremes.tail(6).round({"value": 1, "prominence": 1}))
