"""Averages over coherence blocks, from which both training and the SE bounds are computed."""
