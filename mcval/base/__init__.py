"""What every package uses: errors, limits, options, notation, budgets and progress."""
