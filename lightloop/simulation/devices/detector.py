"""The part of a simulated sensor that sees the light, and the ways in which it fails."""

from collections.abc import Callable

_MOST_SAMPLES = 30  # enough to average over, and cheap on a fast clock


class Detector:
    """Its faults can be changed while it runs."""

    def __init__(self, light: Callable[[float], float]) -> None:
        self.silent = False  # dead: it answers nothing
        self.stuck = False  # it repeats its last reading
        self.forced: float | None = None  # it reads this, whatever the light
        self.night_offset = 0.0  # what it reads in the dark
        self.lag = 0.0  # seconds by which it trails the light
        self._light = light  # so many seconds ago
        self._last: float | None = None

    def reading(self) -> float:
        if self._last is None or not self.stuck:
            self._last = self._seen(0.0)
        return self._last if self.forced is None else self.forced

    def readings(self, span: float) -> list[float]:
        """Spread evenly over so many seconds up to now."""
        now = self.reading()
        if self.stuck or self.forced is not None:
            return [now]
        count = max(1, min(int(span), _MOST_SAMPLES))
        return [self._seen(span * (index + 0.5) / count) for index in range(count)]

    def _seen(self, ago: float) -> float:
        return self._light(ago + self.lag) or self.night_offset
