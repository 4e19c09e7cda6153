"""The background under peaks, and the areas above it."""
