"""Notes, terminal tables, plots and HTML pages, all made from stored results alone."""
