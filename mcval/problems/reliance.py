"""What a method may rely on, beside the trusted base. Two that share one cannot check each other.

The *trusted base* states the problem, and every route reads it. docs/methods.md lists it.
"""

LATTICES = "the draws of whole lattices"
BIT_SLICING = "the bit-sliced detector"
LISTS = "lists of failed cells"
SUMS = "the summing detector"
PLACEMENTS = "the samplers' chances and draws of placements"
FACTOR = "the draws of the latent factor where failure comes from"
PLAIN_FACTOR = "the draws of the latent factor from its own law"
SWEEP = "the sweep"
CELL_BY_CELL = "the outcomes of rows of cells"
QUADRATURE = "the quadrature over the latent factor"
CLUMPS = "the law of the counts of clumps"
RATIOS = "the ratios between a fixed number of failures and independent cells"
REDUCTION = "the reduction of shocks to their causes"

WINDOW_TRANSLATION = "a window's translation"
DIAGRAM = "the rule's decision diagram"
TRACE = "the rule's JAX trace"

TRANSLATIONS = frozenset({WINDOW_TRANSLATION, DIAGRAM, TRACE})


def on(*parts: str) -> frozenset[str]:
    return frozenset(parts)
