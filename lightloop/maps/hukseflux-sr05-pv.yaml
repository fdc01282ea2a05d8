# Hukseflux SR05-D1A3-PV pyranometer, irradiance in W/m². Not tried on hardware.
# Source: its manual, v1801.
kind: sensor
serial: {baud: 19200, parity: even, stop_bits: 1}

registers:
  irradiance: {address: 0x1002, type: i32, scale: 0.01}
