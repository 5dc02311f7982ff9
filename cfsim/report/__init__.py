"""Sentences, terminal tables, plots and pages, made from results alone."""
