"""From a clean history to a fitted Model."""
