"""One view as a file for others: a flat table, or a cube for a statistics bank."""
