"""Trying to break a certificate, by flying the real tick against what it allows."""
