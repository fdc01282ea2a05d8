from contextlib import asynccontextmanager

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from lightloop.clock import Clock
from lightloop.config.bus import Bus, Serial
from lightloop.config.devices.sensor_map import shipped_sensor_maps
from lightloop.devices.errors import DeviceError
from lightloop.devices.interfaces import Hookup
from lightloop.devices.line import Line
from lightloop.devices.sensors.hukx import Hukx
from lightloop.devices.sensors.mapped import MappedSensor
from lightloop.simulation.devices.mapped import SimulatedSensor
from lightloop.simulation.devices.modbus import ModbusPeer
from lightloop.simulation.greenhouse import Bay
from tests.support.sensors import greenhouse, hooked_up, map_file, sensor_keys
from tests.support.virtual_time import virtual_time


@asynccontextmanager
async def independent_server(blocks, framer=FramerType.SOCKET):
    """pymodbus's own server with these words at these addresses, and no others. Gives a hookup to it."""
    data = [SimData(address, values=words, datatype=DataType.REGISTERS) for address, words in blocks.items()]
    server = ModbusTcpServer(SimDevice(1, data), address=("127.0.0.1", 0), framer=framer)
    await server.serve_forever(background=True)
    scheme = "tcp" if framer == FramerType.SOCKET else "socket"
    line = Line(Bus(url=f"{scheme}://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"), Serial())
    try:
        yield Hookup("sensor", line, Clock(), 10.0, read_only=False)
    finally:
        line.close()
        await server.shutdown()


@pytest.mark.parametrize(
    ("name", "blocks", "quantity", "value", "details"),
    [
        ("hukseflux-sr05", {2: [0x0001, 0x7C4F], 6: [0xFE0C]}, "irradiance", 973.59, {"temperature": -5}),
        ("hukseflux-sr20", {2: [0xFFFF, 0xFF38], 6: [2150]}, "irradiance", -2, {"temperature": 21.5}),
        ("hukseflux-sr30", {2: [0, 12345], 6: [1]}, "irradiance", 123.45, {"temperature": 0.01}),
        ("hukseflux-sr05-pv", {2: [0, 0], 0x1000: [0x40, 5, 0x0001, 0x7C4F]}, "irradiance", 973.59, {}),
        ("kipp-zonen-smp", {4: [0, 997]}, "irradiance", 997, {}),
        ("kipp-zonen-smp", {4: [2, 0xFF6A]}, "irradiance", -1.5, {}),
        ("kipp-zonen-smp", {4: [0xFFFF, 120]}, "irradiance", 1200, {}),
        ("apogee-sq-422x", {0: [0x42CF, 0x4000]}, "ppfd", 103.625, {}),
        ("apogee-sq-522", {0: [0x44FA, 0]}, "ppfd", 2000, {}),
        ("apogee-sp-522", {0: [0xBFA0, 0]}, "irradiance", -1.25, {}),
    ],
)
@virtual_time
async def test_each_shipped_map_reads_its_sensor(name, blocks, quantity, value, details):
    keys = sensor_keys("modbus", f"map: {name}")
    async with independent_server(blocks) as hookup:
        sensor = MappedSensor(hookup, keys)
        sample = await sensor.read()
        assert await sensor.identify() == {}
    assert (keys.measures, sample.value, sample.mean, sample.details) == (quantity, value, None, details)


@pytest.mark.parametrize("framer", [FramerType.SOCKET, FramerType.RTU])
@virtual_time
async def test_a_hukx_that_never_clears_its_statistic_is_read_from_an_independent_server(framer):
    blocks = {
        0x80: [0x6548, 0x6C6C, 0x206F, 0x7548, 0x786B] + [0] * 11 + [0, 4711, 0x0130, 0x4696, 0, 0],
        0x100: [0x42CF, 0x4000, 0xBFA0, 0],
        0x180: [0x42A0, 0, 0x42F0, 0, 0x42C8, 0, 0x4000, 0],
    }
    async with independent_server(blocks, framer) as hookup:
        hukx = Hukx(hookup, sensor_keys("hukx", "map: hukx-simulator"))
        identity, _, sample = await hukx.identify(), await hukx.read(), await hukx.read()
    assert list(identity.values())[:3] == ["Hello Hukx", 4711, "1994-10-14"]
    assert (sample.value, sample.mean, sample.details["temperature"]) == (103.625, 100, -1.25)


@virtual_time
async def test_a_scale_factor_that_cannot_be_is_not_darkness():
    async with independent_server({4: [300, 997]}) as hookup:
        with pytest.raises(DeviceError, match="irradiance at 0x0005: a number cannot have 300 decimals"):
            await MappedSensor(hookup, sensor_keys("modbus", "map: kipp-zonen-smp")).read()


@pytest.mark.parametrize("name", shipped_sensor_maps())
@virtual_time
async def test_each_shipped_map_can_be_simulated_and_is_read_in_small_requests(name):
    keys, bay = sensor_keys("modbus", f"map: {name}"), Bay(greenhouse(lambda seconds: 200.0), [100])
    bay.drive([50])
    clock, light = bay.greenhouse.clock, bay.ppfd if keys.measures == "ppfd" else bay.greenhouse.irradiance
    async with hooked_up(ModbusPeer({1: SimulatedSensor(keys.map, clock, light)}, "rtu"), clock, "pty") as hooks:
        _, hookup, sent = hooks
        sample = await MappedSensor(hookup, keys).read()
    assert sample.value == (337 if keys.measures == "ppfd" else 200)  # 200 × 2.05 × 0.7 + 50
    assert {(request[1], request[5]) for request in sent} <= {(3, 1), (3, 2), (3, 8)}


@virtual_time
async def test_a_map_of_ones_own_chooses_the_function_and_what_is_published(tmp_path):
    path = map_file(
        tmp_path,
        "ppfd: {address: 7, type: u32, scale: 0.1, word_order: low_first}",
        "humidity: {address: 9, type: u16, scale: 0.5, publish: true}",
        "heater: {address: 10, type: bool, writable: true}",
        head="function: 4\n",
    )
    keys, clock = sensor_keys("modbus", f"address: 9, map: {path}"), greenhouse(None).clock
    device = SimulatedSensor(keys.map, clock, lambda ago: 123.4)
    device.words[9] = 81
    async with hooked_up(ModbusPeer({9: device}, "rtu"), clock, "socket") as (_, hookup, sent):
        sample = await MappedSensor(hookup, keys).read()
    assert (sample.value, sample.details, device.words[7]) == (123.4, {"humidity": 40.5}, 1234)
    assert [request[:6].hex(" ") for request in sent] == ["09 04 00 07 00 02", "09 04 00 09 00 01"]
