"""What a flight leaves: the ring of rows, its file, replay and the verdict."""
