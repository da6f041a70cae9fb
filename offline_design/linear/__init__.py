"""Linear systems: sampling, scaling, responses and their sizes."""
