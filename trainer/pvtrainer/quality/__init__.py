"""What is wrong with a history, once it has been read into a table."""
