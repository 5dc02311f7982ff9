"""Writing a run's result folder: checkpoints, the final tables, and the checks for resuming."""
