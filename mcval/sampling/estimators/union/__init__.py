"""`union`, the estimator for rare failure, after Karp & Luby (1983).

A sample is a lattice in which one placement, picked in proportion to its chance, is made to occur.

- `sliced` takes the catalogue's patterns on independent cells. It draws every cell, but its kernel
  is the quicker on a small or a dense lattice.
- `general` takes any other rule of windows, under any law, as lists of failed cells. Under the name
  `union-lists` it takes the catalogue too.
- `sampling/released/union.py` keeps the catalogue under a latent factor, for its draws alone.
"""
