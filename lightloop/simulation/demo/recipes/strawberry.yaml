dli: 13
strategy: cheapest
photoperiod: {start: "02:00", end: "18:00"}
