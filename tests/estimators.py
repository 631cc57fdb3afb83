"""The estimators that take every pattern of the catalogue on independent components."""

from mcval.sampling.estimator_table import ESTIMATORS

FOR_THE_CATALOGUE = [name for name in ESTIMATORS if name not in ("boundary", "sparse-classes")]
