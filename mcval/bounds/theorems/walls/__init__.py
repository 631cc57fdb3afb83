"""`walls`: the hazard of each group of placements, given the wall of a box round it."""
