"""Results of every kind as flat points and rows, and `Table`."""
