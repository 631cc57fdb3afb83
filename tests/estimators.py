"""The estimators that take every pattern of the catalogue on independent components."""

from mcval.sampling.estimator_table import ESTIMATORS

SPECIAL = ("sparse-classes", "union-lists")
"""These take only uneven maps, and only large lattices."""

FOR_THE_CATALOGUE = [name for name in ESTIMATORS if name not in ("boundary", *SPECIAL)]
