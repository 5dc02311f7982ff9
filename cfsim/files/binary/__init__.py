"""Readers of drops and channels in the binary formats of MATLAB, NumPy and HDF5."""
