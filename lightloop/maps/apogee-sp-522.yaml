# Apogee SP-522 pyranometer, irradiance in W/m². Not tried on hardware.
# Source: a transcription of its manual. Hold it against yours.
kind: sensor
serial: {baud: 19200, parity: even, stop_bits: 1}

registers:
  irradiance: {address: 0, type: float}
