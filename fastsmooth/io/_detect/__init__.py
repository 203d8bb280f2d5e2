"""Finding out how a table is laid out."""
