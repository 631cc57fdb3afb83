"""Closed forms and short recursions for the layouts on which the sweep is needlessly slow."""
