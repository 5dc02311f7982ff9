"""UE, AP and CPU processes, and the protocols by which they cooperate."""
