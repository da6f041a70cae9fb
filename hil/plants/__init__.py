"""Plants to fly: the spec's, JSBSim's F-16, or a user's own."""
