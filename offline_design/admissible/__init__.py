"""The states and commands from which the nominal system keeps its limits."""
