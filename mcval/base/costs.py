"""The seconds that one unit of each kind of work is predicted to take, on one core.

`python -m benchmarks costs` sets predicted against real time, and prints these fitted again. They
decide what is tried and what is refused, and never enter a result.
"""

# NumPy: one call, and one number within it. The other work of the bounds and of the checking
# engines is counted in these.
CALL = 8e-6
NUMBER = 2.5e-9

# The same for a stencil, whose arrays stay in the cache; and a node of its diagram, to build.
STENCIL_CALL = 1.2e-6
STENCIL_NUMBER = 4.5e-10
STENCIL_NODE = 4e-7

# `walls`: a placement in a box, to plan and to apply; and a number in its table.
WALLS_PLACEMENT = 5e-5
WALLS_NUMBER = 3.5e-9

# Carrying mass through an automaton.
SWEEP_CALL = 8e-6
SWEEP_WIDE_CALL = 2.5e-5
SWEEP_ROW = 3e-5
SWEEP_STATE = 7e-9
SWEEP_BUILD = 4e-8
SWEEP_FLOP = 1.5e-11

# Building an automaton.
BUILDING_STEP = 6e-5
BUILDING_FIELD = 2.5e-6
BUILDING_STATE = 4e-8

# Building one for many masks.
CUTS_STEP = 2e-4
CUTS_REMAINDER = 4e-6
CUTS_PAIR = 1e-8
CUTS_STATE = 1e-7
CUTS_BIT = 1.2e-9

# A decision diagram: an operation of Python's or OxiDD's, a node to make, and one to weigh.
DIAGRAM_OPERATION = 1e-6
DIAGRAM_NODE = 4e-7
DIAGRAM_NUMBER = 1e-8

# The sweep that counts.
COUNTING_STEP = 2e-5
COUNTING_NUMBER = 1.5e-8

# The sweep in integers.
INTEGER_CELL = 1e-5

# Naus's determinants.
NAUS_PRODUCT = 3e-9
NAUS_TERM = 1e-4

# Long runs.
RUNS_BLOCK = 6e-5
RUNS_NUMBER = 2e-8

# A single placement.
TAIL_TERM = 3e-8
TAIL_CELL = 4e-7
TAIL_PRODUCT = 3e-10

# The sweep on a line, to set against a shortcut.
LINE_SWEEP_ROW = 1e-4
LINE_SWEEP_STATE = 7e-9

# Integrating over a latent factor.
INTEGRAL_VALUE = 1e-7

# Bounding over a latent factor.
STAIRS_NODE = 1.5e-3
STAIRS_VALUE = 1e-7
STAIRS_WINDOW = 1e-4
STAIRS_MAP = 3e-6

# The estimators: a cell of a lattice or of a patch, or a failed cell in a list.
SLICED_CELL = 1.2e-10
CONVOLVED_CELL = 3e-9
PATCH_CELL = 2e-10
PARTICLE_CELL = 7e-9
LISTED_FAILURE = 3e-9
PLAIN_CELL = 3e-9
RULE_CALL = 3e-5
RULE_LINE = 4e-7
