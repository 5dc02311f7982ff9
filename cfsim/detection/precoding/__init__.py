"""A precoder is the uplink's combiner, scaled. Here are its scales, and what it then delivers."""
