# Hukseflux SR05-D1A3 pyranometer, irradiance in W/m² and body temperature in °C. Not tried on hardware.
# Source: the SR05 manual. The -PV model needs hukseflux-sr05-pv: with this map it always reads 0.
# It gives at most 5 registers a request; lightloop asks for one value at a time.
kind: sensor
serial: {baud: 19200, parity: even, stop_bits: 1}

registers:
  irradiance:  {address: 2, type: i32, scale: 0.01}
  temperature: {address: 6, type: i16, scale: 0.01}
