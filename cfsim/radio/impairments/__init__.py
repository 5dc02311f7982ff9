"""Effects that spoil a signal in the air. Each is an `Impairment`, in a file of its own."""
