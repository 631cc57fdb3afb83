"""Exact values: the sweep, and engines that share nothing with it but the model."""
