"""Parsing of CSV files as people save them: their rows, named columns and numbers."""
