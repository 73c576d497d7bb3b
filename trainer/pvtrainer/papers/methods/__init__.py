"""The published methods: short recipes, composed of `search` and `networks`."""
