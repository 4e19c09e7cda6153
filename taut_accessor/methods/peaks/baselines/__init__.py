"""The baseline: the default curve's spline, with little weight wherever a peak may lie.

`stages.py` runs the steps in their order. Unless they say otherwise, the constants were set on
simulated chromatograms and spectra like those of `benchmarks/baselines.py`, with Gaussian, tailing
and Lorentzian peaks from 0.3 % to 12 % of a series wide. `_HIDDEN`, and the rule for level flanks
in `areas.py`, were also checked against the areas that vendors' software gives for real runs.
"""
