"""Study files, the points that they give, and tables of results."""
