"""The SE that delivered estimates are worth. Only a meter sees the symbols that were sent."""
