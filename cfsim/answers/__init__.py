"""The objects that the public functions return, and the functions that analyse stored runs.

Each object takes its numbers from results/, and its text and plots from report/.
"""
