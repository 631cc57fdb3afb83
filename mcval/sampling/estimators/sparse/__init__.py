"""`sparse`: plain sampling, at a cost that goes with the failed cells and not with all of them.

A sample is a whole lattice, drawn as the list of its failed cells.

- `gaps` draws the gaps between failures with a JAX kernel, where there is no latent factor.
- `defects` hands each list to a user's rule of defects.
- `general` takes any other rule of windows. Under the name `sparse-classes` it takes uneven maps.
- `sampling/released/sparse.py` keeps the catalogue under a latent factor, for its draws alone.
"""
