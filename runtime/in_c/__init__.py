"""A design as the law in C has it."""
