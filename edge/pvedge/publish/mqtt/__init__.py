"""The connection to a broker: logging in, delivering, and failing over."""
