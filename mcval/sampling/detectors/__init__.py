"""Three ways to find the pattern in a drawn lattice, which share no logic."""
