"""Buses, and one driver a protocol behind two interfaces: light sensor and gateway."""
