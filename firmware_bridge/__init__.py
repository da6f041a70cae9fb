"""Frames, the serial port, and the C library for the flight controller."""
