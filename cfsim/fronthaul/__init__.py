"""The fronthaul: topologies, routes, links, codecs and messages. Nothing here depends on MIMO."""
