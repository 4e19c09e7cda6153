"""Labelled data to one sorted batch, and its results back to labelled form."""
