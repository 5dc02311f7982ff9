"""Drops and channels, from the binary files of MATLAB and NumPy."""
