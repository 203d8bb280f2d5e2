"""Getting the cells of a table out of each kind of file."""
