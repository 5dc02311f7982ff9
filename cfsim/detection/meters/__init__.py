"""The meters, which turn delivered symbol estimates into an SE. Only they see the sent symbols."""
