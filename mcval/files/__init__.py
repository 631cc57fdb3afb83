"""Reads users' maps and tables, as people really save them. Nothing is unpickled or evaluated."""
