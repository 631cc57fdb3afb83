"""`permutation`: the whole curve R(p) from one run, for identical components.

A sample is an order in which the cells fail, and its outcome is the rank at which the system does.

- `sliced` takes a union of windows, with a quicker kernel.
- `general` takes any other monotone rule.
"""
