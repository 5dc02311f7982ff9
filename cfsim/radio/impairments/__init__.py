"""What spoils a signal in the air. A new kind is a subclass of `Impairment`, in its own file."""
