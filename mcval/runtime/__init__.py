"""Progress reports, and the constants that predict what work costs."""
