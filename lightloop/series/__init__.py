"""Weather, prices and forecasts, from files and messages, as time series."""
