strategy: constant
ppfd: 240
photoperiod: {start: "06:00", end: "20:00"}
spectrum: {red: 90, blue: 10}
