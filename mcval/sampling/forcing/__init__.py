"""`union` and `local` for any window and law, from one mechanism: a placement is made to occur."""
