"""What a statistic's average is worth. No I/O.

Every read clears the statistic, so an average spans the time since the read before. That leaves two traps:
- The span is unknown at first contact, and after a lost reply, when the sensor may or may not have cleared it.
- With no measurement in the span the average is 0, just as in perfect darkness. Only time tells them apart.
"""

import math


class Averages:
    def __init__(self, longest_span: float, dark_after: float) -> None:
        self.mean: float | None = None  # of exactly the time since the poll before
        self.latest: float | None = None  # the best guess at the light now
        self._longest_span = longest_span
        self._dark_after = dark_after
        self._cleared = -math.inf
        self._unbroken = False
        self._zero_since = math.inf

    def interrupt(self) -> None:
        """A poll has ended without an average."""
        self._unbroken = False
        self.mean = None

    def add(self, average: float, now: float) -> None:
        span, self._cleared = now - self._cleared, now
        unbroken, self._unbroken = self._unbroken, True
        self.mean = None
        if span > self._longest_span:
            self.latest, self._zero_since = None, math.inf
            return
        self._zero_since = math.inf if average else min(self._zero_since, now)
        if average or (unbroken and now - self._zero_since >= self._dark_after):
            self.latest = average
            self.mean = average if unbroken else None
