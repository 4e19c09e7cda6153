"""Isotonic and iterative isotonic regression."""
