"""A simulated Modbus light sensor with any map. No address exists but those that the map names."""

import math
from collections.abc import Callable, Sequence
from datetime import date
from statistics import fmean

from lightloop.clock import Clock
from lightloop.config.devices.sensor_map import NUMBERS, Register, SensorMap
from lightloop.devices.sensors.datatypes import Statistic, Value, encode
from lightloop.simulation.devices.detector import Detector
from lightloop.simulation.devices.modbus import DEVICE_FAILURE, ILLEGAL_ADDRESS, ModbusDevice, Refusal

_NAMEPLATE: dict[str, tuple[Value, tuple[str, ...]]] = {  # a value, and the types that can hold it
    "model": ("Simulator", ("string32",)),
    "serial_number": (1001, tuple(NUMBERS)),
    "calibration_date": (date(2024, 2, 27), ("date",)),
    "temperature": (21.5, tuple(NUMBERS)),
}


class SimulatedSensor(Detector, ModbusDevice):
    """`light` is `greenhouse.irradiance` for a pyranometer, or `bay.ppfd` for a PAR sensor at the crop."""

    def __init__(self, sensor_map: SensorMap, clock: Clock, light: Callable[[float], float]) -> None:
        super().__init__(light)
        self.map = sensor_map
        self.sample_period = 1.0  # seconds between the measurements that go into the statistic
        self.failed: set[str] = set()  # registers that answer with exception 4, as for a broken internal sensor
        self.words: dict[int, int] = {}
        self._clock = clock
        self._cleared = clock.monotonic()
        self._names: dict[int, str] = {}
        for name, register in sensor_map.registers.items():
            self._names |= dict.fromkeys(range(register.address, register.end), name)
            self.words |= dict.fromkeys(range(register.address, register.end), 0)
        for name, (value, types) in _NAMEPLATE.items():
            if name in sensor_map.registers and sensor_map.registers[name].type in types:
                self.store(name, value)

    def store(self, name: str, value: Value) -> None:
        register = self.map.registers[name]
        self.words.update(enumerate(encode(register, value, self._decimals(register)), register.address))

    def read(self, function: int, register: int, count: int) -> Sequence[int]:
        names = self._names_in(register, count)
        if any(name in self.failed for name in names):
            raise Refusal(DEVICE_FAILURE)
        try:
            if self.map.measures in names:
                self.store(self.map.measures, self.reading())
            if self.map.statistic in names:
                self.store(self.map.statistic, self._take_statistic())
        except ValueError:  # a reading that its type cannot hold
            raise Refusal(DEVICE_FAILURE) from None
        return [self.words[address] for address in range(register, register + count)]

    def write(self, function: int, register: int, values: Sequence[int]) -> None:
        written = dict(enumerate(values, register))
        for target in (self.map.registers[name] for name in self._names_in(register, len(values))):
            if not target.writable or (target.enumeration and written[target.address] not in target.enumeration):
                raise Refusal(DEVICE_FAILURE)
        self.words |= written

    def _names_in(self, register: int, count: int) -> list[str]:
        try:
            return [self._names[address] for address in range(register, register + count)]
        except KeyError:
            raise Refusal(ILLEGAL_ADDRESS) from None

    def _decimals(self, register: Register) -> int:
        if not register.decimals:
            return 0
        return int.from_bytes(self.words[self.map.registers[register.decimals].end - 1].to_bytes(2), signed=True)

    def _take_statistic(self) -> Statistic:
        since, self._cleared = self._cleared, self._clock.monotonic()
        if since // self.sample_period == self._cleared // self.sample_period:
            return Statistic(0.0, 0.0, 0.0, 0.0)
        samples = self.readings(self._cleared - since)
        average = fmean(samples)
        return Statistic(min(samples), max(samples), average, math.sqrt(fmean((x - average) ** 2 for x in samples)))
