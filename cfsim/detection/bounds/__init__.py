"""Means over blocks. Training learns from them, and the bounds are made of them."""
