"""CSV files as people save them: their rows, their named columns, and their numbers."""
