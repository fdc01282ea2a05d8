import asyncio
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from lightloop.devices.errors import DeviceError
from lightloop.devices.sensors.sflint import Sflint
from lightloop.simulation.devices.sflint import SflintPeer, SimulatedSflint
from lightloop.simulation.greenhouse import Bay
from tests.support.sensors import greenhouse, hooked_up, lose_reply, sensor_keys
from tests.support.virtual_time import virtual_time

both_kinds = pytest.mark.parametrize("kind", ["socket", "pty"])
SUNLIT = 1973  # 100 W/m² × 2.05 × 0.7 × 54 lux × 0.8 ÷ π


@asynccontextmanager
async def crop(kind="socket", addresses=(15,), *, cycle=1, read_only=False):
    bay = Bay(greenhouse(lambda seconds: 100.0), [200])
    meters = {address: SimulatedSflint(bay) for address in addresses}
    async with hooked_up(SflintPeer(meters), bay.greenhouse.clock, kind, read_only=read_only) as (wire, hookup, sent):
        drivers = [Sflint(hookup, sensor_keys("sflint", f"address: {each}, cycle_minutes: {cycle}")) for each in meters]
        meter = meters[addresses[0]]
        yield SimpleNamespace(
            driver=drivers[0], drivers=drivers, meter=meter, meters=meters, bay=bay, wire=wire, sent=sent
        )


@both_kinds
@pytest.mark.parametrize("echo", [False, True])
@virtual_time
async def test_instant_and_average_luminance_are_read(kind, echo):
    async with crop(kind) as rig:
        rig.wire.echo, rig.wire.latency = echo, 0.02
        await rig.driver.read()
        rig.bay.drive([100])  # 1200 lux, so 305.6 cd/m²
        await asyncio.sleep(30)
        sample = await rig.driver.read()
    assert (sample.value, sample.mean, sample.faults) == (2279, None, ())
    assert sample.details == {"average_luminance": 2126, "cycle_minutes": 1}


@virtual_time
async def test_a_simulated_meter_can_lag():
    async with crop() as rig:
        rig.meter.lag = 60
        rig.bay.drive([100])
        await asyncio.sleep(59)
        assert (await rig.driver.read()).value == SUNLIT
        await asyncio.sleep(2)
        assert (await rig.driver.read()).value == 2279


@virtual_time
async def test_the_driver_sends_the_documents_own_requests():
    async with crop(addresses=(15, 43, 321), cycle=10) as rig:
        for driver in rig.drivers:
            await driver.read()
    assert {request.hex(" ").upper() for request in rig.sent} > {
        "40 0A 0F 00 77 00 01 0A 34 EC",
        "40 09 0F 00 72 00 01 74 87",
        "40 09 2B 00 72 02 04 C5 E3",
        "40 09 41 01 72 06 04 DE D6",
    }


@virtual_time
async def test_the_cycle_time_is_written_once_and_again_after_a_power_cycle():
    async with crop() as rig:
        for writes in (1, 2):
            await rig.driver.read()
            await rig.driver.read()
            assert (rig.meter.cycle_minutes, rig.meter.writes) == (1, writes)
            rig.meter.power_cycle()


@pytest.mark.parametrize("settings", [{"cycle": 5}, {"read_only": True}])
@virtual_time
async def test_nothing_is_written_with_no_difference_or_in_a_run_that_only_reads(settings):
    async with crop(**settings) as rig:
        sample = await rig.driver.read()
    assert (rig.meter.writes, sample.details["cycle_minutes"], sample.faults) == (0, 5, ())


@virtual_time
async def test_a_meter_that_does_not_keep_its_cycle_time_is_a_warning():
    async with crop() as rig:
        rig.wire.mangle = lambda reply: rig.meter.power_cycle() or reply
        sample = await rig.driver.read()
    assert (sample.value, [fault.code for fault in sample.faults]) == (SUNLIT, ["cycle_time"])


@pytest.mark.parametrize("lost", [2, 3, 4, 5])
@virtual_time
async def test_only_the_instant_readings_own_reply_can_cost_it(lost):
    async with crop() as rig:
        lose_reply(rig.wire, lost)
        assert (await rig.driver.read()).value == SUNLIT
        assert (await rig.driver.read()).details == {"average_luminance": SUNLIT, "cycle_minutes": 1}


@both_kinds
@virtual_time
async def test_meters_share_a_bus_with_a_dead_one(kind):
    async with crop(kind, addresses=(0x40, 0x2340, 0x23)) as rig:
        rig.meters[0x40].forced, rig.meters[0x23].forced = 0x23402340, 0x4023
        rig.meters[0x2340].silent = True
        first, dead, last = await asyncio.gather(*(each.read() for each in rig.drivers), return_exceptions=True)
    assert (first.value, dead.cause, last.value) == (0x23402340, "silent", 0x4023)


@pytest.mark.parametrize(
    "mangle",
    [
        lambda reply: reply[:-1],
        lambda reply: reply[:7] + bytes([reply[7] ^ 1]) + reply[8:],
        lambda reply: bytes.fromhex("23 0D 2B 00 72 02 04 1F 02 00 00 DB BE"),
        lambda reply: bytes.fromhex("23 0A 0F 00 72 00 01 0A 72 1D"),
    ],
    ids=["short", "bad CRC", "another meter's", "to another question"],
)
@virtual_time
async def test_a_wrong_reply_is_no_value(mangle):
    async with crop() as rig:
        rig.wire.mangle = mangle
        with pytest.raises(DeviceError, match="no valid reply"):
            await rig.driver.read()


@virtual_time
async def test_an_echo_alone_is_silence():
    async with crop() as rig:
        rig.wire.echo = rig.meter.silent = True
        with pytest.raises(DeviceError, match="no reply"):
            await rig.driver.read()
