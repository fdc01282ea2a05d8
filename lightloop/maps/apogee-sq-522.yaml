# Apogee SQ-522 quantum sensor, PPFD in µmol/m²/s. Not tried on hardware.
# Source: the manual of the SQ-422X, and two public drivers. Hold it against your manual.
kind: sensor
serial: {baud: 19200, parity: even, stop_bits: 1}

registers:
  ppfd: {address: 0, type: float}
