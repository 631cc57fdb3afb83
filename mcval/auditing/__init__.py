"""`audit`: recomputes a table of claimed values."""
