"""Fronthaul topologies: which nodes are cabled together, and how messages are routed."""
