"""A Modbus sensor's registers, by their names in its map.

- A request covers one value, whole. So its halves belong together, and no unnamed address is ever touched.
- Only `busy` is retried: then the device has done nothing. After a lost reply it may have cleared a statistic.
"""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from lightloop.config.devices.sensor_map import Register, SensorMap
from lightloop.devices.errors import DeviceError
from lightloop.devices.modbus import Modbus, ModbusException
from lightloop.devices.sensors.datatypes import Value, decode, encode

T = TypeVar("T")

_BUSY = 6
_BUSY_PAUSES = (0.05, 0.2, 0.5)


class Registers:
    def __init__(self, modbus: Modbus, sensor_map: SensorMap) -> None:
        self._modbus = modbus
        self._map = sensor_map

    async def read(self, name: str, function: int | None = None) -> Value:
        register = self._map.registers[name]
        parts = [register, self._map.registers[register.decimals]] if register.decimals else [register]
        start, count = min(part.address for part in parts), sum(part.size for part in parts)
        words = await _again_while_busy(
            lambda: self._modbus.read(start, count, function=function or self._map.function)
        )

        def value_of(part: Register, decimals: int = 0) -> Value:
            return decode(part, words[part.address - start : part.end - start], decimals)

        try:
            decimals = value_of(parts[1]) if register.decimals else 0
            assert isinstance(decimals, int)
            return value_of(register, decimals)
        except ValueError as error:
            raise DeviceError("nonsense", f"{name} at 0x{register.address:04X}: {error}") from None

    async def write(self, name: str, value: Value, function: int | None = None) -> None:
        """With function 6 for a single register, unless 16 is asked for."""
        register = self._map.registers[name]
        if not register.writable:
            raise ValueError(f"the map does not name {name} as writable")
        words = encode(register, value)
        if len(words) == 1 and function != 16:
            await _again_while_busy(lambda: self._modbus.write_one(register.address, words[0]))
        else:
            await _again_while_busy(lambda: self._modbus.write(register.address, words))

    async def diagnostic(self, sub_function: int) -> int:
        return await _again_while_busy(lambda: self._modbus.diagnostic(sub_function))


async def _again_while_busy(request: Callable[[], Awaitable[T]]) -> T:
    for pause in _BUSY_PAUSES:
        try:
            return await request()
        except ModbusException as error:
            if error.code != _BUSY:
                raise
        await asyncio.sleep(pause)
    return await request()
