"""From the ways in which files lay out their columns to the standard table."""
