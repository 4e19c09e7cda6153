"""Seasons: the search for periods, the robust pattern by phase, and the state space model."""
