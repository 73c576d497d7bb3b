"""Users' files to one clean table."""
