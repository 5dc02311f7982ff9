"""The notes that tell a user, before a run, what is unusual or unused in a scenario."""
