"""The strict curve: a spline with exactly the extremes of a step function."""
