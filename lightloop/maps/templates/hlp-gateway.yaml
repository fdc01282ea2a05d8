# Register map of an HLP gateway. Copy it beside your site file and fill in every blank from the two register
# tables that come with the gateway. lightloop refuses it until then: a wrong address could overwrite a setting.
#
#   register = address + (area - 1) * area_stride + (channel - 1) * channel_stride
#   value    = register * scale
#
# address         of control area 1, channel 1; zero-based, as on the wire (a table's 40001 is 0)
# area_stride     the address for area 2 less that for area 1
# channel_stride  the address for channel 2 less that for channel 1
# scale           0.1 where the table has one decimal
# type            u16 (the default), i16, u32 or i32; add `word_order: low_first` if the table says so
#
# Remove the modules that the gateway lacks; each is all or nothing.
# Then hold `lightloop device SITE NAME map` against the tables before the first run.
kind: hlp

# For a gateway with less than the protocol's 100 control areas of 8 channels:
# max_areas: 100
# max_channels: 8

# Optional. The general settings, under names of your choice; only `lightloop device` touches them.
general:
  apply_settings:       {address: }
  # modbus_address:     {address: , writable: true}

areas:
  # Base, in percent
  minimum_percent:      {address: , area_stride: , channel_stride: , scale: }
  power_on_percent:     {address: , area_stride: , channel_stride: , scale: }
  setpoint_percent:     {address: , area_stride: , channel_stride: , scale: }

  # System status
  status:               {address: , area_stride: }
  luminaires:           {address: , area_stride: }
  unresponsive:         {address: , area_stride: }
  realized_percent:     {address: , area_stride: , channel_stride: , scale: }

  # Power, in watts: the scale is 100 for a table in tenths of a kilowatt
  power:                {address: , area_stride: , type: , scale: }
  max_power:            {address: , area_stride: , type: , scale: }

  # Exact Light Control, in micromoles; `micromoles_per` in the site file says whether per m2 or per luminaire
  setpoint_umol:        {address: , area_stride: , channel_stride: , scale: }
  realized_umol:        {address: , area_stride: , channel_stride: , scale: }
  verification:         {address: , area_stride: , channel_stride: , scale: }
  verification_minimum: {address: , area_stride: , channel_stride: , scale: }
  verification_maximum: {address: , area_stride: , channel_stride: , scale: }

  # Universal Measurements; channel_stride steps through the ten
  measurement:          {address: , area_stride: , channel_stride: }
