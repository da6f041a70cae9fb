"""L1 adaptive control with a reference governor."""
