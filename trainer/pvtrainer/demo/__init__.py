"""`pvtrainer demo`: the whole path on one machine, with no hardware."""
