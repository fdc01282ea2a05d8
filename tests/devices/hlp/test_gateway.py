import asyncio
import random

import pytest
from pytest import approx

from lightloop.config.devices.hlp_map import MODULES
from tests.support.hlp import BY_AREA, BY_CHANNEL, BY_FIELD, LAYOUTS, rig, without
from tests.support.virtual_time import virtual_time

every_layout = pytest.mark.parametrize("hlp_map", LAYOUTS.values(), ids=LAYOUTS)
EIGHT = (40,) * 8


def now():
    return asyncio.get_running_loop().time()


@every_layout
@pytest.mark.parametrize("kind", ["tcp", "socket", "pty"])
@virtual_time
async def test_a_request_is_verified_written_once_and_read_back(hlp_map, kind):
    async with rig(hlp_map, 3, kind=kind) as r:
        r.driver.ask("bay-3", (20.0, 0.0))
        await r.ask((135.0, 15.06), 8)
        blue = 15.05 if hlp_map is LAYOUTS["scattered"] else 15.0
        assert r.device.written() == r.device.written("verification") == [[135, blue]]
        assert r.device.written(area=2) == []
        assert r.driver.report("bay-3").levels == (20, 0)
        assert r.report.setpoints == (135, blue)
        assert r.report.levels == approx((135, blue), abs=0.06)
        assert r.report.power_w == approx((135 + blue) * 312.5, abs=1)
        assert (r.report.ceiling, r.report.faults, r.driver.status().online) == (None, (), True)


@virtual_time
async def test_nothing_is_written_until_asked_and_the_lamps_are_reported_as_found():
    async with rig() as r:
        assert (r.report, r.driver.status().online) == (None, None)
        r.device.change("setpoint_umol", 1, [80, 20])
        await asyncio.sleep(60)
        assert (r.report.levels, r.report.faults, r.device.writes) == ((80, 20), (), [])


@virtual_time
async def test_a_dry_run_writes_nothing_not_even_a_verification():
    async with rig(read_only=True, area={"power_on": [10]}) as r:
        await r.ask((100.0, 10.0), 5)
        await r.ask((0.0, 0.0), 5)
        await r.driver.switch_off()
        assert (r.report.levels, r.device.writes) == ((0, 0), [])


@virtual_time
async def test_a_change_smaller_than_a_count_is_not_written():
    async with rig() as r:
        await r.ask((100.01, 10.0), 3)
        await r.ask((100.09, 10.0), 3)
        assert r.device.written() == [[100, 10]]


@virtual_time
async def test_lamps_that_take_20_s_get_no_second_write_and_no_fault():
    async with rig() as r:
        r.device.delay = 20
        for levels in ((100.0, 10.0), (0.0, 0.0)):
            r.driver.ask("bay-1", levels)
            for _ in range(60):
                await asyncio.sleep(1)
                assert r.faults == set()
            assert r.report.levels == levels
        assert r.device.written() == [[100, 10], [0, 0]]


@virtual_time
async def test_the_first_off_is_written_before_anything_is_read():
    async with rig() as r:
        r.wire.latency = 0.05
        await r.ask((0.0, 0.0), 0.01)
        assert (r.wire.peer.requests, r.device.written()) == (1, [[0, 0]])


@every_layout
@pytest.mark.parametrize("after", [0.3, 1.0, 2.5, 4.0])
@virtual_time
async def test_an_off_overtakes_the_queue_and_nothing_older_follows_it(hlp_map, after):
    async with rig(hlp_map, 20, EIGHT, interval=10) as r:
        await asyncio.sleep(1)
        r.wire.latency = 0.05
        for number in range(1, 21):
            r.driver.ask(f"bay-{number}", (20.0,) * 8)
        await asyncio.sleep(after)
        r.driver.ask("bay-17", (0.0,) * 8)
        asked = now()
        await asyncio.sleep(50)
        when, *_, values = [write for write in r.device.writes if write[1:3] == ("setpoint_umol", 17)][-1]
        assert values == [0] * 8
        assert when - asked < (0.06 if hlp_map in (BY_AREA, BY_FIELD) else 1.3)  # there, a set is 8 requests
        assert r.device.written(area=20) == [[20] * 8]


@pytest.mark.parametrize(("hlp_map", "most"), [(BY_AREA, 300), (BY_FIELD, 28), (BY_CHANNEL, 32)])
@virtual_time
async def test_100_areas_share_the_wait_and_adjacent_registers_share_a_request(hlp_map, most):
    async with rig(hlp_map, 100, EIGHT, interval=60) as r:
        await asyncio.sleep(1)
        before = r.wire.peer.requests
        for number in range(1, 101):
            r.driver.ask(f"bay-{number}", (number / 5,) * 8)
        await asyncio.sleep(0.9)
        assert [r.device.values("setpoint_umol", number)[7] for number in range(1, 101)] == approx(
            [number / 5 for number in range(1, 101)]
        )
        assert r.wire.peer.requests - before <= most


@virtual_time
async def test_a_gateway_that_is_kept_busy_is_still_read():
    async with rig(count=30, interval=1) as r:
        r.wire.latency = 0.05
        for tick in range(90):
            for number in range(1, 31):
                r.driver.ask(f"bay-{number}", (50.0 + tick, 10.0))
            await asyncio.sleep(1)
        assert max(now() - r.driver.report(f"bay-{number}").at for number in range(1, 31)) < 45
        assert min(r.device.values("setpoint_umol", number)[0] for number in range(1, 31)) > 125


@pytest.mark.parametrize("driver_ppfd", [1000, 90])
@pytest.mark.parametrize(
    "course",
    [lambda t, _: 20 + 4 * t, lambda t, _: 180 - 4 * t, lambda _, dice: dice.uniform(70, 90)],
    ids=["rising", "falling", "jumping"],
)
@virtual_time
async def test_a_request_that_changes_every_tick_is_followed_and_never_exceeded(course, driver_ppfd):
    async with rig(interval=0.2) as r:
        r.lamps.driver_ppfd, dice, seen = driver_ppfd, random.Random(1), 0
        for tick in range(200):
            red = course(tick / 5, dice)
            await r.ask((red, red / 9), 0.2)
            assert all(values[0] <= red for values in r.device.written()[seen:])
            seen = len(r.device.written())
        assert seen >= 6
        await asyncio.sleep(4)
        assert r.device.written()[-1][0] == approx(min(red, driver_ppfd * 0.9), rel=0.02)


@virtual_time
async def test_a_step_down_during_the_wait_is_met_exactly():
    async with rig() as r:
        await r.ask((180.0, 20.0), 0.4)
        await r.ask((90.0, 10.0), 3)
        assert r.device.written() == [[90, 10]]


@every_layout
@virtual_time
async def test_a_shared_driver_gets_the_most_that_fits_at_the_spectrum(hlp_map):
    async with rig(hlp_map) as r:
        r.lamps.driver_ppfd = 200
        await r.ask((200.0, 50.0), 3)
        assert r.device.written()[-1] == approx([160, 40], rel=0.01)
        assert r.report.ceiling == r.report.setpoints


@virtual_time
async def test_a_ceiling_is_remembered_for_its_spectrum():
    async with rig() as r:
        r.lamps.driver_ppfd = 150
        await r.ask((160.0, 40.0), 5)
        rounds = len(r.device.written("verification"))
        await r.ask((180.0, 45.0), 5)
        await r.ask(r.report.ceiling, 5)
        assert len(r.device.written("verification")) == rounds
        await r.ask((0.0, 0.0), 5)
        await r.ask((200.0, 50.0), 5)
        assert len(r.device.written("verification")) == rounds + 1
        await r.ask((150.0, 50.0), 5)
        assert r.report.ceiling == approx((112.5, 37.5), rel=0.02)


@virtual_time
async def test_a_ceiling_is_sought_again_without_moving_the_lamps_until_it_lifts():
    async with rig() as r:
        r.lamps.driver_ppfd = 150
        await r.ask((160.0, 40.0), 5)
        await r.ask((116.0, 29.0), 5)
        writes = r.device.written()
        await asyncio.sleep(200)
        assert r.device.written() == writes
        r.lamps.driver_ppfd = 250
        await asyncio.sleep(65)
        assert (r.report.ceiling, r.device.written()) == (None, writes)


@virtual_time
async def test_a_channel_asked_for_less_than_its_verification_minimum_is_off():
    async with rig() as r:
        r.lamps.minimum_percent = 10
        await r.ask((100.0, 4.0), 5)
        assert (r.device.written(), r.report.minimum, r.report.ceiling) == ([[100, 0]], (20, 5), None)
        await r.ask((19.0, 4.0), 5)
        await r.ask((20.0, 5.0), 5)
        assert (r.device.written()[1:], r.faults) == ([[0, 0], [20, 5]], set())


@virtual_time
async def test_micromoles_per_luminaire_are_converted_by_the_floor_under_each():
    async with rig(micromoles_per="luminaire", area={"luminaires": 100, "floor_area_m2": 800}) as r:
        r.lamps.floor_m2 = 8
        await r.ask((100.0, 10.0), 5)
        assert (r.device.written(), r.report.levels, r.lamps.bay.levels()) == ([[800, 80]], (100, 10), (100, 10))
        r.lamps.luminaires = 90
        await asyncio.sleep(2)
        assert r.faults == {"luminaires_differ"}


@pytest.mark.parametrize(
    "hlp_map", [BY_AREA, without(*(name for module, names in MODULES.items() if module != "Base" for name in names))]
)
@virtual_time
async def test_percent_control_needs_no_wait_and_counts_what_is_emitted(hlp_map):
    async with rig(hlp_map, control="percent") as r:
        r.lamps.minimum_percent = 10
        r.device.change("setpoint_percent", 1, [3, 0])
        await asyncio.sleep(4)
        assert (r.report.levels, r.report.minimum) == ((20, 0), (20, 5))
        await r.ask((150.0, 4.0), 0.1)
        assert [write[1:] for write in r.device.writes] == [("setpoint_percent", 1, [75, 0])]
        await asyncio.sleep(4)
        assert r.report.levels == r.lamps.bay.levels() == (150, 0)


@virtual_time
async def test_status_power_and_named_measurements_are_reported():
    measurements = {"air": {"number": 2, "unit": "°C", "scale": 0.1, "signed": True}, "hours": {"number": 10}}
    async with rig(measurements=measurements) as r:
        r.lamps.measurements[1], r.lamps.measurements[9] = -35, 40000
        r.lamps.unresponsive = 25
        await r.ask((100.0, 0.0), 5)
        assert (r.report.working, r.report.levels, r.faults) == (0.75, (100, 0), {"luminaires_unresponsive"})
        assert r.details == {
            "power_w": r.report.power_w,
            "status": [],
            "luminaires": 100,
            "unresponsive": 25,
            "max_power_w": 78125,
            "measurements": {"air": {"value": -3.5, "unit": "°C"}, "hours": {"value": 40000, "unit": None}},
        }


@virtual_time
async def test_power_on_settings_are_written_once_and_only_where_configured_and_different():
    async with rig(max_ppfd=(100,) * 4, area={"power_on": [0, "last", 12.5]}) as r:
        r.device.change("power_on_percent", 1, [100, 0, 12.5, 40])
        await r.ask((0.0,) * 4, 120)
        assert r.device.written("power_on_percent") == [[0, 6553.5, 12.5, 40]]
        assert [(fault.code, "c3, c4 will burn" in fault.message) for fault in r.report.faults] == [
            ("power_on_lit", True)
        ]
