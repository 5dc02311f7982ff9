"""Jobs, workers, checkpoints and sweeps."""
