# Hukseflux SR20-D2 pyranometer, irradiance in W/m² and body temperature in °C. Not tried on hardware.
# Source: third-party register maps, not the maker's manual. Hold it against yours.
# It gives at most 5 registers a request; lightloop asks for one value at a time.
kind: sensor
serial: {baud: 19200, parity: even, stop_bits: 1}

registers:
  irradiance:  {address: 2, type: i32, scale: 0.01}
  temperature: {address: 6, type: i16, scale: 0.01}
