"""The ways in which `leaders` works out the chance that a placement is the first of its clump."""
