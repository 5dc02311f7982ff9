"""Downlink precoders: their normalisation, their powers, and the gains that they give the UEs.

By uplink-downlink duality, each precoder is an uplink combiner with a scale factor.
"""
