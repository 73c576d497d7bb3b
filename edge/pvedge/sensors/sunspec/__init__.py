"""SunSpec inverters and meters. Offsets count from a model's ID register, as in SunSpec's definitions."""
