# Register map for a Hukx SR300, SR200, SR100 or SRD100. Copy this file beside your site file and fill it in
# from the register list that came with the instrument. Until then lightloop refuses it.
#
#   address  as the list gives it, such as 0x1234
#   type     as the list gives it: bool, u16, i16, u32, i32, u64, float, string32 or statistic.
#            The types below are only what the simulator uses.
#   scale    add it if the list's unit is not the one below: value = content * scale
#
# Remove each line that your list does not have. One of irradiance and irradiance_statistic is enough.
# Then hold `lightloop device SITE NAME map` against the list, and try `lightloop device SITE NAME read`.
kind: sensor

registers:
  irradiance:           {type: float, address: }       # W/m², now
  irradiance_statistic: {type: statistic, address: }   # W/m², since the last read: used for the light sum
  temperature:          {type: float, address: }       # °C
  model:                {type: string32, address: }
  serial_number:        {type: u32, address: }
  calibration_date:     {type: u64, address: }

  # Any other register may follow, under a name of your own:
  #   publish: true      publishes it at every poll
  #   writable: true     lets `lightloop device SITE NAME write` change it; only where the list says RW
  #   enumeration: {0: OptionA, 1: OptionB}    names the values of a u16
