"""The parts of the spec reader: one module for each table, and what they share."""
