dli: 15
photoperiod: {start: "04:00", end: "22:00"}
min_dark: 6h
max_ppfd: 600
spectrum: {red: 90, blue: 10}
