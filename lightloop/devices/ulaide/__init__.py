"""Ulaide: dimmer and relay modules behind a Modbus gateway."""
