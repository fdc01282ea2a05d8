import asyncio
import random

import pytest
from pytest import approx

from lightloop.devices.errors import DeviceError
from lightloop.simulation.devices.modbus import DEVICE_FAILURE, ILLEGAL_ADDRESS, Refusal
from tests.support.hlp import BY_AREA, BY_FIELD, LAYOUTS, rig
from tests.support.virtual_time import virtual_time

LIT, OFF = (100.0, 10.0), (0.0, 0.0)
both_controls = pytest.mark.parametrize("control", ["micromole", "percent"])
both_layouts = pytest.mark.parametrize("hlp_map", [BY_AREA, BY_FIELD], ids=["by area", "by field"])


async def faults_during(r, seconds):
    """As the daemon would see them, at its ticks."""
    seen = set()
    for _ in range(seconds):
        await asyncio.sleep(1)
        seen |= r.faults if r.report else set()
    return seen


@both_controls
@virtual_time
async def test_setpoints_lost_in_a_reboot_are_put_back_and_the_fault_clears(control):
    async with rig(control=control) as r:
        await r.ask(LIT, 10)
        r.device.reboot()
        assert await faults_during(r, 10) == {"changed_elsewhere"}
        assert (r.lamps.bay.levels(), r.faults) == (LIT, set())


@pytest.mark.parametrize("levels", [LIT, OFF])
@pytest.mark.parametrize("field", ["setpoint_umol", "setpoint_percent"])
@both_controls
@virtual_time
async def test_a_change_by_someone_else_is_undone_in_either_unit(control, field, levels):
    async with rig(control=control) as r:
        await r.ask(levels, 10)
        r.device.change(field, 1, [30, 30])
        assert await faults_during(r, 10) == {"changed_elsewhere"}
        assert (r.lamps.bay.levels(), r.faults) == (levels, set())


@pytest.mark.parametrize("levels", [LIT, OFF])
@pytest.mark.parametrize("field", ["setpoint_umol", "setpoint_percent"])
@pytest.mark.parametrize("delay", [0, 5])
@virtual_time
async def test_lamps_are_not_blamed_for_a_setpoint_that_someone_else_wrote(delay, field, levels):
    async with rig() as r:
        r.device.delay = delay
        await r.ask(levels, 60.2)
        r.device.change(field, 1, [30, 30])
        assert await faults_during(r, 30) == {"changed_elsewhere"}


@virtual_time
async def test_lamps_get_their_time_to_follow_a_write_whose_reply_was_lost():
    async with rig(control="percent") as r:
        r.device.delay = 15
        await r.ask(LIT, 60.2)
        losses = [b""]
        r.wire.mangle = lambda reply: losses.pop() if losses else reply
        r.driver.ask("bay-1", (150.0, 15.0))
        assert await faults_during(r, 30) == set()


@both_controls
@virtual_time
async def test_a_gateway_that_keeps_both_units_in_step_is_not_taken_for_another_master(control):
    async with rig(control=control) as r:
        await r.ask(OFF, 5)
        r.driver.ask("bay-1", LIT)
        while not any(r.report.setpoints):
            await asyncio.sleep(0.01)
        r.device.change(*(("setpoint_umol", 1, LIT) if control == "percent" else ("setpoint_percent", 1, [50, 20])))
        assert await faults_during(r, 10) == set()


@pytest.mark.parametrize(("power", "max_power", "power_w"), [(0, 0, None), (0, 900, 0), (500, 0, 500)])
@virtual_time
async def test_power_is_unknown_when_the_gateway_leaves_both_its_registers_at_zero(power, max_power, power_w):
    async with rig() as r:
        read, fixed = r.device.read, {1003: 0, 1004: power, 1005: 0, 1006: max_power}
        r.device.read = lambda function, first, count: [
            fixed.get(address, word) for address, word in enumerate(read(function, first, count), first)
        ]
        await r.ask(LIT, 5)
        assert (r.report.power_w, r.details["max_power_w"]) == (power_w, max_power or None)


@virtual_time
async def test_an_off_also_zeroes_the_setpoints_in_the_other_unit():
    async with rig() as r:
        r.device.change("setpoint_percent", 1, [50, 50])
        await r.ask(OFF, 0.1)
        assert [write[1:] for write in r.device.writes] == [
            ("setpoint_umol", 1, [0, 0]),
            ("setpoint_percent", 1, [0, 0]),
        ]


@both_controls
@virtual_time
async def test_lamps_that_come_on_at_their_power_on_level_in_the_dark_go_off_at_the_next_poll(control):
    async with rig(control=control) as r:
        r.device.change("power_on_percent", 1, [100, 100])
        await r.ask(OFF, 5.5)
        r.device.reboot()
        assert r.lamps.bay.levels() == (200, 50)
        assert await faults_during(r, 3) == {"not_realized", "power_on_lit"}
        assert r.lamps.bay.levels() == OFF


@virtual_time
async def test_lamps_that_leave_their_setpoint_are_sent_it_again_at_a_slow_pace():
    async with rig() as r:
        await r.ask(LIT, 30)
        r.lamps.give(OFF, 0)
        assert await faults_during(r, 10) == {"not_realized"}
        assert (r.lamps.bay.levels(), r.faults) == (LIT, set())
        r.lamps.give = lambda levels, delay: None
        r.lamps.bay.drive(OFF)
        await asyncio.sleep(200)
        assert (len(r.device.written()), r.faults) == (2 + 3, {"not_realized"})


@virtual_time
async def test_status_bits_are_put_in_words_and_clear():
    async with rig() as r:
        r.lamps.status = 0x0215
        await r.ask(LIT, 3)
        [fault] = r.report.faults
        assert fault.code == "gateway_status"
        assert "general issue, lighting network issue, reserved bit 4, manufacturer-specific bit 9" in fault.message
        r.lamps.status = 0
        await asyncio.sleep(5)
        assert r.faults == set()


@pytest.mark.parametrize("lasting", [0.9, 1.7, 2.5, 20, 21, 22, 23, 24, 25, 26])
@virtual_time
async def test_refused_verifications_write_no_setpoint_and_leave_no_false_ceiling(lasting):
    async with rig() as r:
        r.lamps.refuses_verification = True
        await r.ask(LIT, lasting)
        assert (r.device.written(), r.faults) == ([], {"verification_refused"} if lasting > 2.4 else set())
        r.lamps.refuses_verification = False
        await asyncio.sleep(18)
        assert (r.lamps.bay.levels(), r.report.ceiling, r.faults) == (LIT, None, set())


@virtual_time
async def test_with_verification_refused_the_lamps_hold_for_more_and_go_off_for_less():
    async with rig() as r:
        await r.ask(LIT, 5)
        r.lamps.refuses_verification = True
        await r.ask((150.0, 15.0), 30)
        assert r.lamps.bay.levels() == LIT
        await r.ask((50.0, 5.0), 10)
        assert r.device.written() == [list(LIT), list(OFF)]


@virtual_time
async def test_a_channel_that_the_gateway_allows_nothing_leaves_the_others_burning():
    async with rig() as r:
        r.lamps.limits = lambda levels: ([0, 0], [200, 0])
        await r.ask(LIT, 10)
        assert r.device.written() == [[100, 0]]
        assert "no level for c2" in r.report.faults[0].message


@pytest.mark.parametrize("kind", ["tcp", "socket"])
@pytest.mark.parametrize("trouble", ["hangs", "unplugged"])
@virtual_time
async def test_a_gateway_that_is_lost_is_offline_and_gets_its_off_on_return(kind, trouble):
    async with rig(kind=kind) as r:
        await r.ask(LIT, 5)
        r.wire.unplug() if trouble == "unplugged" else setattr(r.device, "silent", True)
        await asyncio.sleep(8)
        status = r.driver.status()
        assert (r.report, status.online, [fault.code for fault in status.faults]) == (None, False, ["offline"])
        await r.ask((150.0, 15.0), 5)
        await r.ask(OFF, 20)
        await r.wire.listen() if trouble == "unplugged" else setattr(r.device, "silent", False)
        await asyncio.sleep(8)
        assert r.device.written() == [list(LIT), list(OFF)]
        assert (r.report.levels, r.faults, r.driver.status().faults) == (OFF, set(), ())


@virtual_time
async def test_a_gateway_that_is_absent_at_the_start_is_lit_when_it_comes():
    async with rig() as r:
        r.wire.unplug()
        await r.ask(LIT, 120)
        assert "cannot connect" in r.driver.status().faults[0].message
        await r.wire.listen()
        await asyncio.sleep(5)
        assert r.lamps.bay.levels() == LIT


@virtual_time
async def test_one_lost_reply_is_no_fault_and_does_not_hold_up_an_off():
    async with rig(kind="socket") as r:
        await r.ask(LIT, 5.5)
        r.wire.mangle = lambda reply: b""
        await asyncio.sleep(1.6)
        r.wire.mangle = bytes
        assert r.driver.status().online
        await r.ask(OFF, 0.5)
        assert r.device.written()[-1] == [0, 0]
        assert await faults_during(r, 5) == set()


@both_layouts
@virtual_time
async def test_an_exception_for_one_area_does_not_stop_the_others(hlp_map):
    async with rig(hlp_map, 3, (20,) * 8) as r:
        await asyncio.sleep(0.5)
        r.device.areas[2].exception = DEVICE_FAILURE
        for levels in ((10.0,) * 8, (0.0,) * 8, (5.0,) * 8):
            for name in ("bay-1", "bay-2", "bay-3"):
                r.driver.ask(name, levels)
            await asyncio.sleep(5)
            assert (r.report.levels, r.driver.report("bay-2"), r.driver.report("bay-3").levels) == (
                levels,
                None,
                levels,
            )
        [fault] = r.driver.status().faults
        assert (fault.code, "bay-2: exception 4" in fault.message) == ("areas_unreadable", True)
        r.device.areas[2].exception = None
        await asyncio.sleep(10)
        assert (r.driver.report("bay-2").levels, r.driver.status().faults) == ((5,) * 8, ())


@pytest.mark.parametrize("code", [ILLEGAL_ADDRESS, 11])
@virtual_time
async def test_a_gateway_that_answers_only_with_exceptions_is_offline(code):
    async with rig() as r:
        r.lamps.exception = code
        await r.ask(LIT, 5)
        assert r.driver.status().online is False
        assert f"exception {code}" in r.driver.status().faults[0].message


@virtual_time
async def test_a_field_that_the_gateway_lacks_is_a_fault_and_the_lamps_still_work():
    async with rig() as r:
        read = r.device.read

        def without_power(function, register, count):
            if register <= 1003 < register + count:
                raise Refusal(ILLEGAL_ADDRESS)
            return read(function, register, count)

        r.device.read = without_power
        await r.ask(LIT, 5)
        assert (r.report.levels, r.report.power_w, r.faults) == (LIT, None, {"request_failed"})


@virtual_time
async def test_a_power_on_setting_that_is_not_kept_is_not_written_again():
    async with rig(area={"power_on": [0]}) as r:
        r.device.change("power_on_percent", 1, [50, 0])
        await r.ask(OFF, 0.01)
        r.device.change("power_on_percent", 1, [50, 0])
        await asyncio.sleep(100)
        assert (len(r.device.written("power_on_percent")), r.faults) == (1, {"power_on_not_kept", "power_on_lit"})


@virtual_time
async def test_switching_off_tries_every_area_in_both_units_and_then_tells_what_failed():
    async with rig(count=3, run=False) as r:
        r.device.change("setpoint_umol", 2, LIT)
        r.device.change("setpoint_percent", 3, [50, 50])
        r.lamps.exception = DEVICE_FAILURE
        losses = [b""]
        r.wire.mangle = lambda reply: losses.pop() if losses else reply
        with pytest.raises(DeviceError, match="exception 4"):
            await r.driver.switch_off()
        assert [write[1:3] for write in r.device.writes] == [
            ("setpoint_umol", 2),
            ("setpoint_umol", 3),
            ("setpoint_percent", 3),
        ]


@virtual_time
async def test_switching_off_a_dead_gateway_gives_up_after_two_timeouts():
    async with rig(count=50, run=False) as r:
        r.device.silent = True
        with pytest.raises(DeviceError, match="no reply"):
            await r.driver.switch_off()
        assert asyncio.get_running_loop().time() == approx(2, abs=0.1)


@pytest.mark.parametrize("seed", range(4))
@virtual_time
async def test_any_mix_of_troubles_ends_with_the_lamps_as_asked_and_no_breach(seed):
    dice = random.Random(seed)
    async with rig(list(LAYOUTS.values())[seed % 4], 2, kind=dice.choice(["tcp", "socket"]), interval=2) as r:
        r.wire.latency, r.lamps.minimum_percent, r.lamps.driver_ppfd = 0.01, 5, 150
        troubles = [
            lambda: r.driver.ask("bay-1", (dice.uniform(0, 200), dice.uniform(0, 50))),
            lambda: r.driver.ask("bay-1", (dice.uniform(0, 200), 0.0)),
            lambda: r.driver.ask("bay-2", dice.choice([LIT, OFF])),
            lambda: r.driver.ask("bay-1", OFF),
            lambda: r.device.change(dice.choice(["setpoint_umol", "setpoint_percent"]), 1, [40, 40]),
            lambda: setattr(r.device, "silent", dice.random() < 0.2),
            lambda: setattr(r.lamps, "refuses_verification", dice.random() < 0.2),
            lambda: setattr(r.lamps, "exception", dice.choice([None, None, None, 4, 6])),
            lambda: setattr(r.wire, "mangle", lambda reply: reply if dice.random() > 0.01 else reply[:-1]),
            # No master can tell a reboot that takes no time and falls between two channels of one set.
            lambda: r.device._unfinished or r.device.reboot(),
        ]
        for _ in range(150):
            dice.choice(troubles)()
            await asyncio.sleep(dice.expovariate(1))
        r.wire.mangle, r.device.silent, r.lamps.refuses_verification, r.lamps.exception = bytes, False, False, None
        await r.ask(LIT, 70)
        assert (r.lamps.bay.levels(), r.faults) == (LIT, set())
