"""Maps that tests of several subjects share."""

import numpy as np


def with_a_dead_cell(side, q):
    values = np.full((side, side), q)
    values[side // 2, side // 3] = 1
    return values
