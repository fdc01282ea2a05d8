"""The controller: readings, recipes, time and state in; lamp levels and a reason out.

Nothing here reads a clock, a file or the network, so the daemon, the demo and `simulate` share it.
Times are Unix seconds unless they are called monotonic. Light is PPFD in µmol/m²/s, and its sum is in mol/m².
"""
