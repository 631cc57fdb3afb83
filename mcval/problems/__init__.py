"""Systems, problems and results; and what describes a method."""
