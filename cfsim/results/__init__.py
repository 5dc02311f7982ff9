"""The result tables and the trace: writing, opening, summarising and comparing them."""
