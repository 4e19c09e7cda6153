"""Lasting changes of level or slope, and the regimes between them."""
