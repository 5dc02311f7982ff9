"""A site's positions and measured gains, from CSV files."""
