"""Vitolink: lamps dimmed over the power line, by main controllers on one serial line."""
