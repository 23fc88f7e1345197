"""File formats: bytes to numbered rows of cells. Nothing here knows what a column means."""
