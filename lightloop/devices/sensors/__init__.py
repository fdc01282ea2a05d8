"""Drivers for light sensors, and their codecs."""
