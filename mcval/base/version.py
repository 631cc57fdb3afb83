"""mcval's version, which stored results, JSON and reports record."""

__version__ = "0.6.0"

RELEASE = sum(int(part) * 100**place for place, part in enumerate(__version__.split(".")[::-1]))
"""The same as one number, for a results file: 10203 is 1.2.3."""
