import random
from asyncio import sleep

import pytest

from lightloop.devices.errors import DeviceError
from lightloop.devices.ulaide.registers import circuit_register, meter_registers, runs
from lightloop.simulation.clock import SimulatedClock
from lightloop.simulation.devices.modbus import ILLEGAL_ADDRESS, Refusal
from tests.support.dimmers import circuit, codes, ulaide
from tests.support.virtual_time import virtual_time

ONE = {"bay": [circuit(2, 1)]}
every_kind = pytest.mark.parametrize("kind", ["tcp", "socket", "pty"])


def refuse(device, missing):
    """Have the gateway refuse every request that touches one of these registers."""
    read, write = device.read, device.write

    def guard(first, count):
        if set(missing) & set(range(first, first + count)):
            raise Refusal(ILLEGAL_ADDRESS)

    device.read = lambda function, first, count: guard(first, count) or read(function, first, count)
    device.write = lambda function, first, values: guard(first, len(values)) or write(function, first, values)


def ignore_from(rig, register):
    """Have the gateway leave requests from this register up unanswered."""
    hear = rig.wire.peer.hear

    def picky(pending):
        if int.from_bytes(pending[2:4]) >= register:
            pending.clear()
        return hear(pending)

    rig.wire.peer.hear = picky


def test_registers_are_where_the_makers_tables_have_them():
    assert [circuit_register(*place) for place in [(0, 1), (0, 12), (1, 10), (127, 12)]] == [0, 11, 21, 1535]
    assert list(meter_registers(0, 1)) == [1900, 1901, 1902, 1903]
    assert list(meter_registers(1, 6)) == [1944, 1945, 1946, 1947]


def test_only_adjacent_registers_share_a_request_of_at_most_sixty():
    assert runs([5, 3, 4, 7]) == [range(3, 6), range(7, 8)]
    assert runs(range(128)) == [range(60), range(60, 120), range(120, 128)]


@every_kind
@virtual_time
async def test_dimmers_and_relays_are_set_and_read_back(kind):
    async with ulaide({"bay": [circuit(2, 1), circuit(2, 2), circuit(3, 12, switch=True)]}, kind) as rig:
        rig.gateway.ask("bay", (100, 200, 200))
        await sleep(1)
        assert list(rig.device.writes) == [(16, 24, (125, 250)), (16, 47, (1,))]
        assert rig.gateway.report("bay").levels == rig.bays["bay"].levels() == (100, 200, 200)


@virtual_time
async def test_lamps_are_reported_and_left_as_they_are_until_asked():
    async with ulaide(ONE) as rig:
        rig.device.change(2, 1, 0.4)
        assert (rig.gateway.status().online, rig.gateway.report("bay")) == (None, None)
        await sleep(600)
        assert (rig.gateway.report("bay").levels, list(rig.device.writes)) == ((80,), [])


@virtual_time
async def test_a_steady_level_is_written_every_five_minutes_and_a_neighbours_circuit_never():
    async with ulaide({"bay": [circuit(2, 1), circuit(2, 3)]}) as rig:
        rig.device.change(2, 2, 1)
        for _ in range(40):
            rig.gateway.ask("bay", (100, 100))
            await sleep(10)
        await rig.stop()
        await rig.gateway.switch_off()
        assert list(rig.device.writes) == [(16, at, (value,)) for value in (125, 125, 0) for at in (24, 26)]
        assert rig.device.circuits[24:27] == [0, 250, 0]


@pytest.mark.parametrize(("level", "mishap"), [(100, lambda it: it.reboot()), (0, lambda it: it.change(2, 1, 1))])
@virtual_time
async def test_a_reboot_or_an_outside_change_is_put_right_with_a_fault_that_clears(level, mishap):
    async with ulaide(ONE) as rig:
        rig.gateway.ask("bay", (level,))
        await sleep(5)
        mishap(rig.device)
        await sleep(10)
        assert rig.bays["bay"].levels() == (level,)
        await sleep(30)
        assert codes(rig.gateway.report("bay")) == ["changed_elsewhere"]
        await sleep(30)
        assert codes(rig.gateway.report("bay")) == []


@virtual_time
async def test_a_lost_write_is_repeated_and_one_that_never_takes_is_a_fault():
    async with ulaide(ONE) as rig:
        rig.device.lose = 1
        rig.gateway.ask("bay", (100,))
        await sleep(1)
        assert (rig.bays["bay"].levels(), codes(rig.gateway.report("bay"))) == ((100,), [])
        rig.device.lose = 1000
        rig.gateway.ask("bay", (200,))
        await sleep(60)
        assert (rig.gateway.report("bay").levels, codes(rig.gateway.report("bay"))) == ((100,), ["lamp_fault"])
        assert len(rig.device.writes) < 20
        rig.device.lose = 0
        await sleep(6)
        assert (rig.gateway.report("bay").levels, codes(rig.gateway.report("bay"))) == ((200,), [])


@virtual_time
async def test_a_module_that_is_offline_lowers_an_areas_light_or_puts_it_out_of_reach():
    async with ulaide({"half": [circuit(1, 1), circuit(2, 1)], "whole": [circuit(2, 2)]}) as rig:
        rig.gateway.ask("half", (120, 40))
        await sleep(1)
        rig.device.set_online(2, False)
        await sleep(10)
        assert rig.gateway.report("whole") is None
        assert (rig.gateway.report("half").working, codes(rig.gateway.report("half"))) == (0.75, ["lamp_fault"])
        assert codes(rig.gateway.status()) == ["module_offline"]
        rig.gateway.ask("half", (0, 0))
        await sleep(10)
        assert (rig.bays["half"].levels(), rig.gateway.report("half")) == ((0, 40), None)
        rig.device.set_online(2, True)
        await sleep(11)
        assert rig.bays["half"].levels() == rig.gateway.report("half").levels == (0, 0)
        assert codes(rig.gateway.status()) == []


@virtual_time
async def test_a_circuit_that_does_not_exist_leaves_its_neighbour_working():
    async with ulaide({"good": [circuit(2, 12)], "bad": [circuit(3, 1)]}) as rig:
        refuse(rig.device, [36])
        rig.gateway.ask("good", (100,))
        rig.gateway.ask("bad", (100,))
        await sleep(2)
        assert (rig.gateway.report("good").levels, rig.gateway.report("bad")) == ((100,), None)
        assert "module 3, circuit 1" in rig.gateway.status().faults[0].message


@every_kind
@virtual_time
async def test_a_gateway_that_hangs_is_offline_and_gets_the_newest_request_on_its_return(kind):
    async with ulaide(ONE, kind) as rig:
        rig.gateway.ask("bay", (100,))
        await sleep(1)
        rig.device.silent = True
        await sleep(20)
        assert (rig.gateway.status().online, codes(rig.gateway.status())) == (False, ["offline"])
        assert rig.gateway.report("bay") is None
        rig.gateway.ask("bay", (200,))
        await sleep(5)
        rig.gateway.ask("bay", (0,))
        await sleep(60)
        rig.device.silent = False
        await sleep(8)
        assert rig.gateway.report("bay").levels == (0,)
        assert {values for _, _, values in rig.device.writes} == {(125,), (0,)}


@virtual_time
async def test_one_lost_reply_is_no_fault_and_an_off_does_not_wait_out_the_rest_after_it():
    async with ulaide(ONE, "socket") as rig:
        rig.gateway.ask("bay", (100,))
        await sleep(9)
        rig.device.silent = True
        await sleep(2.5)
        rig.device.silent = False
        rig.gateway.ask("bay", (200,))
        await sleep(0.1)
        rig.gateway.ask("bay", (0,))
        await sleep(0.1)
        assert rig.gateway.status().online
        assert [values for _, _, values in rig.device.writes] == [(125,), (0,)]


@virtual_time
async def test_an_off_overtakes_the_other_writes():
    async with ulaide({f"bay{n}": [circuit(n, 1)] for n in range(10)}) as rig:
        await sleep(1)
        rig.wire.latency = 0.05
        for name in rig.areas:
            rig.gateway.ask(name, (100,))
        await sleep(0.01)
        rig.gateway.ask("bay9", (0,))
        await sleep(5)
        assert rig.device.writes[1] == (16, 108, (0,))
        assert len(rig.device.writes) == 10


@virtual_time
async def test_timers_that_are_on_give_a_warning():
    async with ulaide(ONE) as rig:
        rig.device.timers = 1
        await sleep(1)
        assert [(fault.code, fault.severity) for fault in rig.gateway.status().faults] == [("timers_on", "warning")]
        rig.device.timers = 0
        await sleep(10)
        assert not rig.gateway.status().faults


@pytest.mark.parametrize(("raw", "celsius"), [(285, 28.5), (0xFFFF - 55 + 1, -5.5)])
@virtual_time
async def test_the_climate_is_read_as_in_the_makers_examples(raw, celsius):
    async with ulaide(ONE, read_only=True, run=False) as rig:
        rig.device.climate = (raw, 387, 35)
        readings = await rig.gateway.inspect()
        assert (readings["temperature"], readings["humidity"], readings["pm25"]) == (celsius, 38.7, 35)


@pytest.mark.parametrize(
    ("keys", "meter", "power_w"),
    [
        ({}, {"voltage_counts": 230, "current_counts": 435, "power_counts": 100, "energy_counts": 0}, None),
        (
            {"volts_per_count": 1, "amps_per_count": 0.01, "watts_per_count": 10, "kwh_per_count": 0.1},
            {"voltage_v": 230, "current_a": 4.35, "power_w": 1000, "energy_kwh": 0},
            1000,
        ),
    ],
)
@virtual_time
async def test_meters_stay_in_counts_unless_scales_are_set(keys, meter, power_w):
    async with ulaide({"bay": [circuit(2, 6)], "unmetered": [circuit(2, 7)]}, keys=keys) as rig:
        rig.gateway.ask("bay", (100,))
        await sleep(1)
        assert rig.gateway.status().readings["meters"] == {"2.6": meter}
        assert (rig.gateway.report("bay").power_w, rig.gateway.report("unmetered").power_w) == (power_w, None)


@pytest.mark.parametrize(("energy", "power_w"), [(0, None), (12, 0)])
@virtual_time
async def test_a_meter_that_has_never_measured_anything_gives_no_power(energy, power_w):
    async with ulaide(ONE, keys={"watts_per_count": 1}) as rig:
        read = rig.device.read
        rig.device.read = lambda function, first, n: [0, 0, 0, energy] if first == 1948 else read(function, first, n)
        rig.gateway.ask("bay", (100,))
        await sleep(1)
        assert rig.gateway.report("bay").power_w == power_w


@pytest.mark.parametrize(
    "lack", [lambda rig: refuse(rig.device, range(1536, 5000)), lambda rig: ignore_from(rig, 1828)]
)
@virtual_time
async def test_a_gateway_without_meters_and_climate_still_controls_lamps(lack):
    async with ulaide(ONE, "socket") as rig:
        lack(rig)
        for level in range(4, 200, 4):
            rig.gateway.ask("bay", (level,))
            await sleep(15)
            assert (rig.gateway.report("bay").levels, rig.gateway.status().faults) == ((level,), ())
        assert rig.gateway.status().readings["temperature"] is None


@virtual_time
async def test_a_missing_dust_sensor_leaves_the_temperature_and_is_found_when_fitted():
    async with ulaide(ONE) as rig:
        refuse(rig.device, missing := [1892])
        await sleep(30)
        assert [rig.gateway.status().readings[key] for key in ("temperature", "pm25")] == [21.5, None]
        missing.clear()
        await sleep(45)
        assert rig.gateway.status().readings["pm25"] == 12


@virtual_time
async def test_a_dry_run_reads_and_writes_nothing():
    async with ulaide(ONE, read_only=True) as rig:
        rig.device.change(2, 1, 1)
        rig.gateway.ask("bay", (0,))
        await sleep(60)
        assert (rig.gateway.report("bay").levels, list(rig.device.writes)) == ((200,), [])


@virtual_time
async def test_switching_off_tries_every_circuit_and_tells_what_may_still_burn():
    async with ulaide({"bay": [circuit(1, 1), circuit(1, 2), circuit(2, 1)]}, run=False) as rig:
        for place in [(1, 1), (1, 2), (2, 1)]:
            rig.device.change(*place, 1)
        refuse(rig.device, missing := [12])
        with pytest.raises(DeviceError, match="exception 2"):
            await rig.gateway.switch_off()
        assert rig.bays["bay"].levels() == (200, 0, 0)
        missing.clear()
        rig.device.set_online(1, False)
        with pytest.raises(DeviceError, match="module 1 is offline"):
            await rig.gateway.switch_off()


@virtual_time
async def test_an_adapters_echo_confirms_no_command():
    async with ulaide(ONE, "pty", run=False) as rig:
        rig.wire.echo = rig.device.silent = True
        with pytest.raises(DeviceError, match="no reply"):
            await rig.gateway.registers.command(1536, 11)


@pytest.mark.parametrize(("kind", "speed"), [("socket", 1), ("tcp", 300)])
@virtual_time
async def test_the_lamps_end_right_whatever_happens(kind, speed):
    dice, clock = random.Random(speed), SimulatedClock(0, speed)
    async with ulaide({f"bay{n}": [circuit(n // 3, n % 3 + 1)] for n in range(6)}, kind, clock=clock) as rig:
        asked, device = {}, rig.device
        for _ in range(200):
            name = dice.choice(list(rig.areas))
            asked[name] = (dice.choice([0, 100, 200]),)
            rig.gateway.ask(name, asked[name])
            device.lose, device.silent = dice.random() < 0.2, dice.random() < 0.1
            device.set_online(1, dice.random() < 0.8)
            dice.choice([device.reboot, lambda: device.change(0, 1, 0.2), lambda: None])()
            await clock.sleep(dice.uniform(0, 15))
        device.silent = False
        device.set_online(1, True)
        await sleep(5)
        await clock.sleep(320)
        assert {name: bay.levels() for name, bay in rig.bays.items()} == asked
        assert {name: rig.gateway.report(name).levels for name in asked} == asked
