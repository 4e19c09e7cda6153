"""The default curve: a penalised spline whose window adapts to the data."""
