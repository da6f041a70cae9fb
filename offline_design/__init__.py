"""From a spec to a design: tube, tightened limits, admissible set."""
