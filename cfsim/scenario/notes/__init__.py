"""What a user should know of a scenario before it runs."""
