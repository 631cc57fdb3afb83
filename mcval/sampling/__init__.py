"""Monte Carlo in JAX: random bits, detectors, estimators and their intervals."""
