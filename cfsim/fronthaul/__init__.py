"""Topologies, routes, links, codecs and messages. Nothing here knows MIMO."""
