"""The Sifisa SFLINT luminance meter.

It forgets its cycle time at every power-on and gives no sign of it, so each poll reads that back.
"""

from functools import partial

from lightloop.config.devices.sensors import SflintKeys
from lightloop.control.faults import Fault
from lightloop.devices.interfaces import Hookup, Sample, Sensor
from lightloop.devices.sensors.extras import Extras
from lightloop.devices.sensors.sflint_frames import (
    AVERAGE,
    CYCLE_MINUTES,
    INSTANT,
    READ,
    REQUEST,
    WRITE,
    Cell,
    Frame,
    frames,
)


class Sflint(Sensor):
    def __init__(self, hookup: Hookup, keys: SflintKeys) -> None:
        self._hookup = hookup
        self._keys = keys
        self._extras = Extras(hookup.clock)

    async def read(self) -> Sample:
        """The meter's average is over its own cycle, not since the last poll, so it is no `mean`."""
        luminance = await self._get(INSTANT)
        average = await self._extras.attempt("its average", partial(self._get, AVERAGE))
        cycle = await self._extras.attempt("its cycle time", self._keep_cycle)
        details = {"average_luminance": average, "cycle_minutes": cycle}
        return Sample(float(luminance), None, details, self._extras.faults + self._cycle_faults(cycle))

    async def cycle_minutes(self) -> int:
        return await self._get(CYCLE_MINUTES)

    async def set_cycle_minutes(self, minutes: int) -> None:
        if self._hookup.read_only:
            raise RuntimeError("a driver tried to write in a run that only reads")
        await self._exchange(Frame(REQUEST, self._keys.address, WRITE, CYCLE_MINUTES, bytes([minutes])))

    async def _keep_cycle(self) -> int:
        if (minutes := await self.cycle_minutes()) == self._keys.cycle_minutes or self._hookup.read_only:
            return minutes
        await self.set_cycle_minutes(self._keys.cycle_minutes)
        return await self.cycle_minutes()

    def _cycle_faults(self, cycle: int | None) -> tuple[Fault, ...]:
        if cycle in (None, self._keys.cycle_minutes) or self._hookup.read_only:
            return ()
        message = f"Its cycle stays at {cycle} min instead of {self._keys.cycle_minutes}, so its reading may lag more."
        return (Fault("cycle_time", message, "warning"),)

    async def _get(self, cell: Cell) -> int:
        reply = await self._exchange(Frame(REQUEST, self._keys.address, READ, cell))
        return int.from_bytes(reply.data, "little")

    async def _exchange(self, request: Frame) -> Frame:
        def find_reply(data: bytes) -> Frame | None:
            return next((frame for frame, _ in frames(data) if frame.answers(request)), None)

        return await self._hookup.line.exchange(request.address, bytes(request), find_reply)
