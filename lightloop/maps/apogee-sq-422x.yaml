# Apogee SQ-422X quantum sensor, PPFD in µmol/m²/s. Not tried on hardware.
# Source: the SQ-422X manual.
kind: sensor
serial: {baud: 19200, parity: even, stop_bits: 1}

registers:
  ppfd: {address: 0, type: float}
