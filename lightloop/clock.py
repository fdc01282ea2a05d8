"""The one source of time for everything outside `control`."""

import asyncio
import time


class Clock:
    """The machine's clocks. The demo and the tests put a faster or a settable one in its place.

    Paces and ages go through the clock. I/O timeouts do not: they are plain `asyncio.timeout`,
    because a socket is no quicker in a fast demo.
    """

    def now(self) -> float:
        """Unix seconds. This may step in either direction."""
        return time.time()

    def monotonic(self) -> float:
        return asyncio.get_running_loop().time()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def wait(self, event: asyncio.Event, seconds: float) -> None:
        """Sleep until the event is set or the time is up, and leave the event cleared."""
        timer = asyncio.get_running_loop().call_later(self.loop_seconds(seconds), event.set)
        try:
            await event.wait()
        finally:
            timer.cancel()
            event.clear()

    def loop_seconds(self, seconds: float) -> float:
        """How long a span of this clock's time lasts on the event loop."""
        return seconds
