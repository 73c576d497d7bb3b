"""From the bus to a value with a quality flag."""
