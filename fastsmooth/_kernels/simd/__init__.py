"""Vector instructions, for loops that the compiler cannot vectorise."""
