"""The bench: plant emulators, link faults, verification and reports."""
