"""Which tiles there are, and when. A new frame is a subclass of `Frame`, in a file of its own."""
