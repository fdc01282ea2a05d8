"""A clock that starts at any date and may run fast."""

import asyncio

from lightloop.clock import Clock


class SimulatedClock(Clock):
    """Follows the running event loop, `speed` times as fast."""

    def __init__(self, start: float, speed: float = 1.0) -> None:
        self._speed = speed
        self._loop = asyncio.get_running_loop()
        self._offset = start - self.monotonic()

    def now(self) -> float:
        return self.monotonic() + self._offset

    def monotonic(self) -> float:
        return self._loop.time() * self._speed

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(self.loop_seconds(seconds))

    def loop_seconds(self, seconds: float) -> float:
        return seconds / self._speed

    def step(self, seconds: float) -> None:
        """Set the time of day forward or back, as NTP or a person would. Monotonic time goes on unmoved."""
        self._offset += seconds
