"""The tick, the governor, and `Controller`."""
