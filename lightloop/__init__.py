"""Closed-loop control of greenhouse lamps."""

__version__ = "0.1.0"
