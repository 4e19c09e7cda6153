"""Exact least squares fits for given penalties or a given order."""
