"""Systems, patterns, probabilities, results and errors."""
