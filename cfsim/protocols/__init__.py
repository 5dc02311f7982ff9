"""What is sent and how it is merged: a file for each way to cooperate. Nothing here knows time."""
