"""Fitting MLP and RBF networks."""
