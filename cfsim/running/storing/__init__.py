"""A result folder while a run fills it, and when it ends."""
