"""Estimators, combiners, the bounds and the meter."""
