"""What the estimators for dependent components draw: common numbers, placements and lattices."""
