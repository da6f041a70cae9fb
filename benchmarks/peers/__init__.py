"""What l1rg is timed against."""
