# Kipp & Zonen SMP series pyranometers, irradiance in W/m². Not tried on hardware.
# Source: the SMP manual. The reading and its scale factor are read in one request.
kind: sensor
serial: {baud: 19200, parity: even, stop_bits: 1}

registers:
  scale_factor: {address: 4, type: i16}
  irradiance:   {address: 5, type: i16, decimals: scale_factor}
