"""The driver for gateways that speak the Horti Lighting Protocol 1.0. Numbers such as (7.4) are its clauses."""
