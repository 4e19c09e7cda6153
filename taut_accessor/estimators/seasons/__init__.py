"""Seasons: their periods, their parts, and the stage that sets them aside."""
