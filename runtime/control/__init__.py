"""The tick for a caller with a clock of its own, and the board's half of protocol 2."""
