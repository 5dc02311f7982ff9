"""Geometry, propagation, pilots, power and channel draws."""
