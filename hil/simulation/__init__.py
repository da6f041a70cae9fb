"""Flying a scenario as fast as it computes, and the run that results."""
