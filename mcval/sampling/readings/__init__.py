"""How each kind of tally becomes an estimate and its interval, for a live run or a stored one.

Nothing here imports a sampler. Samplers come and go, but every row that a release has stored must
go on giving the same numbers, so a reading is never changed: a new meaning gets a new reading.
"""
