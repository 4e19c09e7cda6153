"""Rows that neither their neighbours nor the season explain."""
