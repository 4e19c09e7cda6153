"""Outliers: the verbs, and the stage by which other methods get them out of the way."""
