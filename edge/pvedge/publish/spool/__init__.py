"""Store and forward: what waits while no broker can be reached."""
