"""The tables and the sentences, for a terminal, a page or LaTeX."""
