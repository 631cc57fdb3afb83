"""The sweep: an automaton that reads the lattice one cell at a time."""
