"""Builds the prior that ships in pvedge. `make prior` runs it."""
