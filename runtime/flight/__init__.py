"""The fixed-rate loop on a serial line, with its modes and references."""
