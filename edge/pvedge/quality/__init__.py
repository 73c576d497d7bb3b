"""What makes a reading or a row unusable. Each rule is decided here, once."""
