"""`local`: log R from the surroundings of single placements, at a cost that no lattice raises.

A sample is one placement that is made to occur, and the patch of cells round it.

- `leaders` takes any union of windows, and `given_factor` wraps it for a latent factor.
- `clumps` takes counts and conjunctions.
- `fixed_number` wraps either of those for exactly N failed cells.
"""
