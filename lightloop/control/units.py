"""Conversions that more than one module needs."""

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0

MOL_PER_UMOL = 1e-6
JOULES_PER_KWH = 3.6e6

SUN_UMOL_PER_JOULE = 2.05  # measured outside at Wageningen: 1.99 to 2.11
SUN_LUX_PER_PPFD = 54.0  # Apogee's conversion table
