"""Scenarios, runs, result files and their analysis."""
