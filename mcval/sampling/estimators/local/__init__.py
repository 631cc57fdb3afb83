"""`local`: log R from the surroundings of single placements, at a cost that no lattice raises.

A sample is one placement that is made to occur, and the patch of cells round it.

- `sliced` takes the catalogue's patterns on independent cells, with a quicker kernel.
- `general` takes any other union of windows: on maps, with levels, in chains, or under a factor.
- `clumps` takes counts and conjunctions, and `fixed_number` exactly N failed cells.
- `sampling/released/` keeps totals and tables on identical cells, and the catalogue under a latent
  factor, for their draws alone.
"""
