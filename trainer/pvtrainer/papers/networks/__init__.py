"""Ways to fit a network that only the published methods use."""
