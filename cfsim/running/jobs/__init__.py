"""The work on one drop, which is the same on any worker."""
