"""Keeps lamps from switching on and off with every passing cloud.

A single stop is just the sun coming out. Once they come in quick succession, the lamps start again only after
light has been wanted for a while without a break. The planner makes up for that later in the day.
"""

import math

from lightloop.control.units import HOUR, MINUTE

_RESTLESS = 1.3  # stops, each of which fades from the count in about an hour
_CALM = 15 * MINUTE
_ONE_CLOUD = MINUTE  # stops this close together count once


class HuntingGuard:
    def __init__(self) -> None:
        self._was_lit = False
        self._stops = 0.0
        self._stopped_at = self._unwanted_at = -math.inf

    def holds_back(self, now: float, lit: bool, wanted: bool) -> bool:
        since_stop = abs(now - self._stopped_at)
        if self._was_lit and not lit and since_stop > _ONE_CLOUD:
            self._stops = self._stops * math.exp(-since_stop / HOUR) + 1
            self._stopped_at, since_stop = now, 0.0
        self._was_lit = lit
        if not wanted:
            self._unwanted_at = now
        restless = self._stops > _RESTLESS and since_stop < HOUR
        return wanted and not lit and restless and abs(now - self._unwanted_at) <= _CALM
