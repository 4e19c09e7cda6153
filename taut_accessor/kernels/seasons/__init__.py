"""Seasons: finding their periods, and telling them from the trend and the noise."""
