"""`solve`, `bound` and `sample`, as users call them.

Each checks its arguments, and hands independent components to an engine and dependent ones to the
layer over it.
"""
