"""Confidence bands from the multiscale sign test (Dümbgen 2007)."""
