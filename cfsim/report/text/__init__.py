"""Tables and sentences about results, for a terminal, an HTML page or LaTeX."""
