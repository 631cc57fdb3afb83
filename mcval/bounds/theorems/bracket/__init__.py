"""The bracket: intervals for the hazards of bands of rows."""
