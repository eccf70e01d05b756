"""Slow faults and healthy years on simulated machines, with default settings."""
