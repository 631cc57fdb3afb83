"""Results for every size: recurrences, growth constants, series and the limit theorem."""
