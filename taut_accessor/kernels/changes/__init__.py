"""Lasting changes of level or slope."""
