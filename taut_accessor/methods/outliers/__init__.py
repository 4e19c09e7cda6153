"""Outliers: the one tool that finds spikes, for every method, and the verbs that report them."""
