"""The status page and the simulation report, from one set of charts."""
