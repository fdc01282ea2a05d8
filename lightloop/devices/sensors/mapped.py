"""Any Modbus light sensor that a map describes. The loop never writes to it."""

import math
from collections.abc import Mapping
from datetime import UTC, date, datetime
from functools import partial

from lightloop.config.devices.sensor_map import IDENTITY
from lightloop.config.devices.sensors import ModbusSensorKeys
from lightloop.control.units import MINUTE
from lightloop.devices.errors import DeviceError
from lightloop.devices.interfaces import Hookup, Sample, Sensor
from lightloop.devices.modbus import Modbus
from lightloop.devices.sensors.averages import Averages
from lightloop.devices.sensors.datatypes import Statistic, Value, for_json
from lightloop.devices.sensors.extras import Extras
from lightloop.devices.sensors.registers import Registers

_GATHERING = 1.0  # seconds that a cleared statistic gets to take in a measurement


class MappedSensor(Sensor):
    def __init__(self, hookup: Hookup, keys: ModbusSensorKeys) -> None:
        self.registers = Registers(Modbus(hookup.line, keys.address, read_only=hookup.read_only), keys.map)
        self._hookup = hookup
        self._map = keys.map
        self._diffuse = keys.diffuse
        self._extras = Extras(hookup.clock)
        self._has_instant = keys.map.measures in keys.map.registers
        dark_after = math.inf if self._has_instant else keys.dark_after  # an instant reading tells darkness better
        self._averages = Averages(hookup.interval + max(hookup.interval, MINUTE), dark_after)
        self._statistic: Statistic | None = None
        self._published = [
            name
            for name, register in keys.map.registers.items()
            if (register.publish or name == "temperature") and name not in (keys.map.measures, keys.map.statistic)
        ]

    async def read(self) -> Sample:
        self._statistic = None
        try:
            value = await (self._read_instant() if self._has_instant else self._read_average())
        finally:
            if self._statistic is None:
                self._averages.interrupt()
        details: dict[str, object] = {f"diffuse_{self._map.measures}": value} if self._diffuse else {}
        if self._map.statistic in self._map.registers:
            details[self._map.statistic] = None if self._averages.mean is None else for_json(self._statistic)
        for name in self._published:
            details[name] = for_json(await self._extras.attempt(name, partial(self.registers.read, name)))
        return Sample(value, self._averages.mean, details, self._extras.faults)

    async def identify(self) -> Mapping[str, object]:
        """What cannot be read is None."""
        values = await self._read_identity()
        identity = {name: for_json(value) for name, value in values.items()}
        if "calibration_date" in values:
            today = datetime.fromtimestamp(self._hookup.clock.now(), UTC).date()
            calibrated = values["calibration_date"]
            identity["calibration_age_days"] = (today - calibrated).days if isinstance(calibrated, date) else None
        return identity

    async def _read_instant(self) -> float:
        value = await self.registers.read(self._map.measures)
        assert isinstance(value, int | float)
        if self._map.statistic in self._map.registers:
            await self._extras.attempt(self._map.statistic, self._read_statistic)
        return float(value)

    async def _read_average(self) -> float:
        """With no instant reading, the newest sound average stands for it. Wait for one if there is none."""
        await self._read_statistic()
        while self._averages.latest is None:
            await self._hookup.clock.sleep(min(_GATHERING, self._hookup.interval))
            self._statistic = None
            await self._read_statistic()
            self._averages.mean = None  # it spans only this wait
        if self._averages.latest == 0 and self._statistic and self._statistic.is_surely_empty:
            raise DeviceError("nonsense", f"{self._map.statistic} stays empty: the sensor has stopped measuring")
        return self._averages.latest

    async def _read_statistic(self) -> None:
        statistic = await self.registers.read(self._map.statistic)
        assert isinstance(statistic, Statistic)
        self._statistic = statistic
        self._averages.add(statistic.average, self._hookup.clock.monotonic())

    async def _read_identity(self) -> dict[str, Value | None]:
        """It is asked only daily, so a lost reply gets a second try. After two, the light has waited long enough."""
        values: dict[str, Value | None] = dict.fromkeys(name for name in IDENTITY if name in self._map.registers)
        unread, losses = list(values), 0
        while unread and losses < 2:
            try:
                values[unread[0]] = await self.registers.read(unread[0])
            except DeviceError as error:
                if error.cause not in ("refused", "nonsense"):
                    losses += 1
                    continue
            del unread[0]
        return values
