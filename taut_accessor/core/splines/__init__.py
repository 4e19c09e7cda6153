"""The solver of every penalised spline, its constraints, and interpolation between its nodes."""
