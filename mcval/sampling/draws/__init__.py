"""Random draws: the hash, exact bits, tiles, forced windows and gaps between failures."""
