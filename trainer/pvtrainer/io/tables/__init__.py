"""Files to tables of cells: containers, encodings, delimiters, headers and numbers."""
