"""Readers of a site's positions and measured gains, from CSV files."""
