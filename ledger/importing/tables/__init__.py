"""Tables: rows of cells to typed rows, by way of the header."""
