"""Arithmetic in a spec: parsed, bounded, and never run as code."""
