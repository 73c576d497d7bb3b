"""Finds the plant in its history: which way its arrays face, their sizes and limits, and their shade."""
