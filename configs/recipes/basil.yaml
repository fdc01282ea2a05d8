# Basil and other leafy herbs. This is general advice, not a limit: a place to start.
#
# Source
#   DLI 14 to 18 and days of about 16 h are what the trade press advises for herbs. No single trial stands behind them.
description: Basil and other leafy herbs

dli: 15                   # mol/m²/day, sun and lamps together
photoperiod:              # the lamps never burn outside these hours
  start: "05:00"
  end: "21:00"
min_dark: 6h              # also when the clock or the recipe changes
strategy: even            # one steady level; `cheapest` buys the light in the cheapest hours

# Remove the # in front of a line to use it.
# spectrum: {red: 85, blue: 15}     # shares, by the names of the area's channels
