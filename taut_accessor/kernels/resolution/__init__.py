"""Averaging over a span of x, so that a pattern of that length cancels."""
