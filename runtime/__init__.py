"""What flies: the design table, the compiled tick, and the fixed-rate loop around it."""
