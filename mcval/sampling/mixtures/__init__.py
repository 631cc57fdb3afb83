"""Drawing under a law whose components share a common number."""
