"""Is this computer, and its port, fit to fly a design?"""
