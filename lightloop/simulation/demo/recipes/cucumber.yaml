dli: 16
strategy: cheapest
photoperiod: {start: "00:00", end: "20:00"}
max_ppfd: 800
