"""Lattices, rules, laws, problems and results; and what describes a method."""
