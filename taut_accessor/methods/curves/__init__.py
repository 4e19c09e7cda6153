"""The default curve, which `smooth` and `slope` give. `adaptive.py` lists its stages.

Unless a constant says otherwise, it was set on the simulated curves of `benchmarks/smoothing.py`,
and checked by eye on 420 real series.
"""
