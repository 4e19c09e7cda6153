"""Smooth curves, their slopes and peaks, and the band for their shape."""
