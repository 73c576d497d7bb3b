"""Optional weather forecasts: what they are, and where they come from."""
