"""A spec and a design as values, and the design file."""
