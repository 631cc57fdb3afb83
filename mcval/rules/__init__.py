"""Which states fail: windows, patterns, criteria and decision diagrams."""
