"""From trained networks to a bundle: quantisation, the TFLite writer and the zip."""
