"""Combiners: the weights that turn antennas' samples into estimates of the UEs' symbols."""
