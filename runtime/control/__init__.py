"""The tick for a caller with a clock of its own, and the governor that needs a solver."""
