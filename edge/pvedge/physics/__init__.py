"""Physical models of the sun, the sky and a PV array. Plain functions of arrays."""
