"""Stamps to UTC intervals, and the check of that against the sun."""
