dli: 14
photoperiod: {start: "08:00", hours: 16}
ramp: 30m
