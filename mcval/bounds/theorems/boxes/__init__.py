"""`boxes`: the box product, with a proved bound on its error."""
