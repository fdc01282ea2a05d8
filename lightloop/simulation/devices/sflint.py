"""Simulated SFLINT luminance meters on one bus, each looking at a matt panel among the crop."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from statistics import fmean

from lightloop.control.units import MINUTE
from lightloop.devices.sensors.sflint_frames import (
    AVERAGE,
    CYCLE_MINUTES,
    INSTANT,
    REPLY,
    REQUEST,
    WRITE,
    Cell,
    Frame,
    frames,
)
from lightloop.simulation.devices.detector import Detector
from lightloop.simulation.greenhouse import Bay

_POWER_ON_MINUTES = 5


class SimulatedSflint(Detector):
    """The protocol has no way to refuse, so what the meter cannot do gets no answer."""

    def __init__(self, bay: Bay, reflectance: float = 0.8) -> None:
        super().__init__(lambda ago: bay.lux(ago) * reflectance / math.pi)
        self.cycle_minutes = _POWER_ON_MINUTES
        self.writes = 0

    def power_cycle(self) -> None:
        self.cycle_minutes = _POWER_ON_MINUTES

    def answer(self, request: Frame) -> Frame | None:
        if request.command == WRITE:
            if request.cell != CYCLE_MINUTES or not 1 <= request.data[0] <= 60:
                return None
            self.cycle_minutes = request.data[0]
            self.writes += 1
            return replace(request, flag=REPLY, data=b"")
        if (value := self._content(request.cell)) is None or not math.isfinite(value):
            return None
        content = min(max(round(value), 0), 0xFFFF_FFFF)
        return replace(request, flag=REPLY, data=content.to_bytes(request.cell.size, "little"))

    def _content(self, cell: Cell) -> float | None:
        if cell == INSTANT:
            return self.reading()
        if cell == AVERAGE:
            return fmean(self.readings(self.cycle_minutes * MINUTE))
        return self.cycle_minutes if cell == CYCLE_MINUTES else None


class SflintPeer:
    """The meters by address."""

    def __init__(self, meters: Mapping[int, SimulatedSflint]) -> None:
        self.meters = meters

    def hear(self, pending: bytearray) -> Iterator[bytes]:
        while found := next(frames(bytes(pending)), None):
            request, end = found
            del pending[:end]
            meter = self.meters.get(request.address)
            if request.flag == REQUEST and meter and not meter.silent and (reply := meter.answer(request)):
                yield bytes(reply)
