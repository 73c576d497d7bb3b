"""The gateway side of pvedge: sensors in, forecasts out."""
