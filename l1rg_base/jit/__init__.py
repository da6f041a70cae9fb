"""Compiling with numba. All use of its internals is in this folder."""
