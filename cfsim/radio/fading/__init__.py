"""Small-scale fading. A new model is a subclass of `FadingModel`, in a file of its own."""
