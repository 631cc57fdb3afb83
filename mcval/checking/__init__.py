"""`check`: tries somebody else's algorithm on cases whose answers are known."""
