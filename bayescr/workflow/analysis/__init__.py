"""One assembly of an analysis, which the terminal, JSON, tables and report render."""
