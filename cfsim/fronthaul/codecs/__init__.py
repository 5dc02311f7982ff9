"""Codecs. Each takes complex64 streams, one a row, that are scaled to a mean power of 1."""
