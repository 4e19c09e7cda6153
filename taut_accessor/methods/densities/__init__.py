"""The density of a sample, and its modes."""
