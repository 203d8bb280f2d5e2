"""What belongs to no subject: types, threads, optional imports, results and files."""
