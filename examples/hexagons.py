"""A hexagonal panel that fails with three mutual neighbours, and its author's lower bound."""


def boole(system, p):
    """An m x n panel has 2 (m - 1) (n - 1) triangles."""
    m, n = system.shape
    return 1 - 2 * (m - 1) * (n - 1) * (1 - p) ** 3
