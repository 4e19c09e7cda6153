"""The verbs, each written once, and a thin adapter for each container."""
