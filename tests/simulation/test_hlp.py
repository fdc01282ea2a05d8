"""The simulated gateway, by the shipped map's own addresses: area 1 has setpoints at 1042 and verification at 1058."""

import asyncio
import re
import shutil
import struct

import pytest

from lightloop.simulation.devices.modbus import ModbusPeer
from lightloop.simulation.devices.wire import Wire
from tests.support.hlp import simulator
from tests.support.virtual_time import virtual_time


def write(register, *values):
    return struct.pack(f">BHHB{len(values)}H", 16, register, len(values), 2 * len(values), *values)


def read(register, count=1, function=3):
    return struct.pack(">BHH", function, register, count)


VERIFIED = [write(1058, 1000, 100), 0.81, read(1066, 16)]


@pytest.mark.parametrize(
    ("steps", "breach"),
    [
        ([*VERIFIED, write(1042, 1000, 100), write(1042, 0, 0), write(1026, 500, 0)], None),
        ([write(1058, 1000, 100), 0.79, read(1074)], "within 800 ms"),
        ([write(1059, 100), write(1058, 1000), 1, read(1066)], "not written last"),
        ([write(1042, 1000, 100)], "not just verified"),
        ([*VERIFIED, write(1042, 999, 100)], "not just verified"),
        ([*VERIFIED, write(1058, 1000, 100), write(1042, 1000, 100)], "not just verified"),
        ([write(1058, 2001, 0), 1, read(1066, 16), write(1042, 2001, 0)], "outside its limits"),
        ([read(1000, function=4)], "function 4"),
        ([struct.pack(">BHH", 6, 1026, 0)], "function 6"),
        ([write(1050, 0)], "realized_umol is not writable"),
        ([write(1018, 5), write(1018, 5)], "non-volatile"),
        ([read(1006, 2)], "1007 is not in the map"),
        ([read(1000, 126)], "too long"),
    ],
)
@virtual_time
async def test_each_breach_of_the_protocol_is_noted(steps, breach):
    device = simulator()
    for step in steps:
        device.answer(step) if isinstance(step, bytes) else await asyncio.sleep(step)
    assert [breach in each for each in device.breaches] == ([True] if breach else [])


@virtual_time
async def test_limits_are_stale_for_800_ms_and_depend_on_the_other_channels():
    device = simulator()
    device.areas[1].driver_ppfd, device.areas[1].minimum_percent = 150, 10
    device.answer(write(1058, 1200, 400))
    await asyncio.sleep(0.7)
    assert device.values("verification_maximum", 1) == [0, 0]
    await asyncio.sleep(0.11)
    assert (device.values("verification_minimum", 1), device.values("verification_maximum", 1)) == ([20, 5], [110, 30])


@virtual_time
async def test_setpoints_apply_at_the_last_channel_and_are_realized_after_the_delay():
    device = simulator(delay=20)
    device.areas[1].minimum_percent = 10
    device.answer(write(1026, 500))
    await asyncio.sleep(30)
    device.answer(write(1027, 10))
    await asyncio.sleep(19)
    assert device.values("realized_umol", 1) == [0, 0]
    await asyncio.sleep(1.1)
    assert (device.values("realized_umol", 1), device.values("realized_percent", 1)) == ([100, 5], [50, 10])


@virtual_time
async def test_a_reboot_forgets_setpoints_and_lights_the_power_on_level():
    device = simulator(delay=0)
    device.answer(write(1018, 250, 0xFFFF))
    device.answer(write(1026, 800, 800))
    device.reboot()
    assert (device.values("setpoint_percent", 1), device.areas[1].bay.levels()) == ([0, 0], (50, 40))


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed")
@pytest.mark.parametrize("framing", ["tcp", "rtu"])
async def test_mbpoll_writes_a_setpoint_and_reads_what_is_realized(framing):
    device = simulator(delay=0)
    wire = Wire(ModbusPeer({1: device}, framing))
    link = f"-p {await wire.listen()} 127.0.0.1" if framing == "tcp" else f"-P none {wire.open_pty()}"

    async def mbpoll(options, values=""):
        arguments = f"-m {framing} -0 -1 -o 10 {options} {link} {values}".split()
        process = await asyncio.create_subprocess_exec("mbpoll", *arguments, stdout=asyncio.subprocess.PIPE)
        output, _ = await process.communicate()
        assert process.returncode == 0
        return [int(value) for value in re.findall(r"\]:\s+(\d+)", output.decode())]

    try:
        await mbpoll("-r 1026", "1000 400")
        assert await mbpoll("-r 1050 -c 2") == [2000, 200]
        assert await mbpoll("-r 1003 -t 4:int -B") == [68750]  # 220 µmol/m²/s at 312.5 W each
    finally:
        wire.unplug()
    assert device.breaches == []
