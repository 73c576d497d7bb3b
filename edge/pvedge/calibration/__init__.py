"""Corrections to sensors and to the model's output: finding them, keeping them and applying them."""
