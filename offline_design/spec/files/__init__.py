"""From files to plain tables and matrices."""
