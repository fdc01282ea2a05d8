"""One area's rules, through the controller."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from lightloop.control.overrides import Command, Refused
from tests.support.bench import GLASS, HOURS, WHITE, Bench, crop
from tests.support.plant import at

CONSTANT = "strategy: constant\nppfd: 200\n"
THREE = "channels: [{name: red, max_ppfd: 180}, {name: blue, max_ppfd: 60}, {name: far-red, max_ppfd: 40}]\n"


class TestLight:
    def test_even_light_in_a_closed_room_is_the_need_over_the_time(self):
        bench = Bench("dli: 12.96\n" + HOURS)
        assert bench.run_until("12:00") == approx((200,))
        bench.run_until("2026-01-16 04:00")
        day = bench.finished[-1]
        assert (day.dli, day.energy_kwh) == approx((12.96, 200 * 500 * 18 / 1000))
        assert bench.switches() == ["15 04:00 on", "15 22:00 off", "16 04:00 on"]

    def test_the_default_spectrum_follows_the_channels_and_leaves_far_red_off(self):
        assert Bench(CONSTANT + HOURS, THREE).run_until("05:00") == approx((150, 50, 0))

    def test_a_spectrum_is_kept_when_one_channel_is_at_its_limit(self):
        bench = Bench(CONSTANT + HOURS + "spectrum: {red: 50, blue: 50, far_red: 10}", THREE)
        assert bench.run_until("05:00") == approx((60, 60, 12))
        assert bench.area.reason.endswith("at their limit of 120 µmol/m²/s")

    def test_min_ppfd_holds_after_the_target_is_met_and_max_ppfd_leaves_the_sun_room(self):
        bench = Bench("dli: 1\nmin_ppfd: 100\n" + HOURS, WHITE + GLASS)
        bench.sun = 30
        assert bench.run_until("20:00") == approx((70,))
        bench = Bench("dli: 40\nmax_ppfd: 400\n" + HOURS, WHITE + GLASS)
        bench.sun = 250
        assert bench.run_until("12:00") == approx((150,))

    def test_dawn_and_dusk_lie_inside_the_photoperiod(self):
        bench = Bench(CONSTANT + HOURS + "ramp: 1h")
        levels = [bench.run_until(when)[0] for when in ("04:00", "04:30", "05:00", "21:45", "22:00")]
        assert levels == approx([0, 100, 200, 50, 0])

    def test_night_lights_burn_in_the_dark_and_far_red_costs_power_but_is_not_in_the_dli(self):
        nights = 'night_interruption: {start: "01:00", hours: 2, ppfd: 2}\nend_of_day: {ppfd: 20, duration: 30m}'
        bench = Bench(CONSTANT + HOURS + nights, THREE, start="21:00")
        assert bench.run_until("22:00") == (0, 0, 20)
        before = bench.area
        assert bench.run_until("22:30") == (0, 0, 0)
        assert (bench.area.dli, bench.area.energy_kwh - before.energy_kwh) == (before.dli, approx(5))
        assert bench.run_until("2026-01-16 01:00") == approx((1.5, 0.5, 0))
        assert bench.run_until("2026-01-16 03:00") == (0, 0, 0)

    def test_constant_publishes_a_plan_and_the_dli_to_expect(self):
        bench = Bench(CONSTANT + HOURS)
        bench.run_until("10:10")
        assert bench.area.dli_expected == approx(12.96)
        assert (bench.area.plan.edges[-1], set(bench.area.plan.lamp_ppfd)) == (at("2026-01-16 04:00"), {0, 200})

    @pytest.mark.parametrize(("carry_over", "target"), [("", 10), ("carry_over: 3", 7), ("carry_over: 9", 2.72)])
    def test_a_capped_surplus_moves_to_the_next_day(self, carry_over, target):
        bench = Bench("dli: 10\n" + HOURS + carry_over, WHITE + GLASS, start="03:00")
        bench.sun = 200  # 17.28 mol a day
        bench.run_until("03:30")
        bench.controller.command("bay-1", Command(mode="off", duration=30 * 3600), bench.now)
        bench.run_until("2026-01-16 04:05")
        assert bench.area.dli_target == approx(target)

    def test_a_deficit_moves_too_but_not_that_of_a_day_that_was_not_seen_whole(self):
        bench = Bench("dli: 25\ncarry_over: 2\n" + HOURS, start="12:00")
        bench.run_until("2026-01-16 05:00")
        assert bench.area.dli_target == 25
        bench.run_until("2026-01-17 05:00")
        assert bench.area.dli_target == 27


class TestLampLimits:
    def test_a_level_under_the_minimum_gives_the_minimum_unless_that_breaks_max_ppfd(self):
        dims_to_half = "channels: [{name: hps, max_ppfd: 200, min_ppfd: 100}]\n" + GLASS
        for limit, level in ((600, 100), (220, 0)):
            bench = Bench(CONSTANT + HOURS + f"max_ppfd: {limit}", dims_to_half, start="12:00")
            bench.sun = 160
            assert bench.tick() == (level,)

    def test_a_little_light_is_never_made_of_the_minor_colour_alone(self):
        red_and_blue = "channels: [{name: red, max_ppfd: 180, min_ppfd: 36}, {name: blue, max_ppfd: 30, min_ppfd: 6}]"
        assert Bench(CONSTANT.replace("200", "6") + HOURS, red_and_blue, start="12:00").tick() == (36, 0)

    def test_a_dimmer_makes_up_the_difference_beside_a_relay(self):
        hybrid = "channels: [{name: hps, max_ppfd: 150, switch: true}, {name: led, max_ppfd: 100}]\n" + GLASS
        bench = Bench(CONSTANT + HOURS, hybrid, start="12:00")
        assert bench.tick() == approx((150, 50))
        bench.sun = 140
        assert bench.tick() == approx((0, 60))

    def test_broken_cloud_cannot_switch_hps_faster_than_its_timers(self):
        hps = "channels: [{name: hps, max_ppfd: 200, switch: true}]\nmin_on: 20m\nmin_off: 15m\n" + GLASS
        bench = Bench(CONSTANT + HOURS, hps, start="12:00", step=60)
        bench.sun = lambda when: 400 * (when // 60 % 2)
        bench.run_until("13:00")
        assert bench.switches() == ["15 12:00 on", "15 12:21 off", "15 12:36 on", "15 12:57 off"]

    def test_the_dark_period_and_a_command_wait_for_no_minimum_on_time_or_ramp(self):
        slow = WHITE + "min_on: 2h\nramp: 10m\n"
        bench = Bench(CONSTANT + HOURS, slow, start="21:50", step=60)
        assert [bench.tick()[0] for _ in range(11)] == approx([30, 60, 90, 120, 150, 180, 200, 200, 200, 200, 0])
        bench = Bench(CONSTANT + HOURS, slow, start="12:00")
        assert bench.tick() != (0,)
        bench.controller.command("bay-1", Command(mode="off"), bench.now)
        assert bench.tick() == (0,)

    def test_a_small_lasting_change_gets_through_the_deadband(self):
        bench = Bench(CONSTANT + HOURS, WHITE + GLASS, start="12:00", step=10)
        bench.tick()
        bench.sun = 5
        assert bench.tick() == (200,)
        assert bench.run_until("12:05") == approx((195,), abs=1.5)


class TestOverrides:
    def test_manual_stops_at_the_dark_period_unless_it_says_allow_dark(self):
        bench = Bench(CONSTANT + HOURS, start="21:00")
        bench.tick()
        bench.controller.command("bay-1", Command(ppfd=50, duration=3 * 3600), bench.now)
        assert (bench.run_until("21:55"), bench.run_until("22:00")) == ((50,), (0,))
        bench.controller.command("bay-1", Command(allow_dark=True), bench.now)
        assert bench.run_until("23:00") == (50,)
        bench.controller.command("bay-1", Command(ppfd=60), bench.now)
        assert bench.tick() == (0,)

    @pytest.mark.parametrize(("command", "ends"), [(Command(ppfd=50), "13:05"), (Command("off"), "2026-01-16 12:05")])
    def test_an_override_with_no_duration_ends_all_the_same(self, command, ends):
        bench = Bench(CONSTANT + HOURS, start="12:00")
        bench.tick()
        bench.controller.command("bay-1", command, bench.now)
        bench.tick()
        assert bench.area.override_until == at(ends)
        assert (bench.run_until(ends), bench.area.mode) == ((200,), "auto")

    def test_a_dli_lasts_for_the_light_day(self):
        bench = Bench("dli: 10\n" + HOURS, start="04:00")
        bench.tick()
        bench.controller.command("bay-1", Command(dli=14), bench.now)
        bench.run_until("2026-01-16 04:00")
        assert (bench.finished[-1].dli, bench.area.dli_target) == (approx(14, abs=0.01), 10)

    @pytest.mark.parametrize(
        "command",
        [Command(), Command("off", ppfd=5), Command(duration=60), Command(allow_dark=True), Command(ppfd=5, dli=9)],
    )
    def test_a_command_that_makes_no_sense_changes_nothing(self, command):
        bench = Bench(CONSTANT + HOURS, start="12:00")
        bench.tick()
        before = bench.controller.saved()
        with pytest.raises(Refused):
            bench.controller.command("bay-1", command, bench.now)
        assert bench.controller.saved() == before


class TestNightsAndDays:
    def test_a_new_recipe_does_not_cut_the_night_short(self):
        bench = Bench(CONSTANT + HOURS + "min_dark: 6h", start="21:00")
        bench.run_until("23:00")
        bench.controller.use_crops({"crop": crop(CONSTANT + 'min_dark: 6h\nphotoperiod: {start: "00:00", hours: 18}')})
        bench.run_until("2026-01-17 01:00")
        assert bench.switches()[1:] == ["15 22:00 off", "16 04:00 on", "16 18:00 off", "17 00:00 on"]

    def test_a_new_recipe_does_not_put_the_night_off_either(self):
        bench = Bench(CONSTANT + HOURS + "min_dark: 6h", start="04:00")
        bench.run_until("21:00")
        bench.controller.use_crops({"crop": crop(CONSTANT + 'min_dark: 6h\nphotoperiod: {start: "15:00", hours: 18}')})
        bench.run_until("2026-01-16 06:00")
        assert bench.switches() == ["15 04:00 on", "15 23:00 off", "16 05:00 on"]

    def test_a_clock_set_back_into_the_photoperiod_does_not_break_min_dark(self):
        bench = Bench(CONSTANT + HOURS + "min_dark: 6h", start="21:00")
        bench.run_until("23:00")
        bench.now -= 3 * 3600
        bench.run_until("2026-01-16 05:00")
        assert bench.switches()[1:] == ["15 22:00 off", "16 04:00 on"]

    @pytest.mark.parametrize("start", ["2026-03-27 12:00", "2026-10-23 12:00"])
    def test_each_day_around_a_clock_change_ends_once_and_on_target(self, start):
        bench = Bench('dli: 15\nphotoperiod: {start: "23:00", end: "19:00"}', start=start, step=900)
        while len(bench.finished) < 4:
            bench.tick()
        assert [(day.date - bench.finished[0].date).days for day in bench.finished] == [0, 1, 2, 3]
        assert [day.dli for day in bench.finished[1:]] == approx([15] * 3, abs=0.02)

    def test_a_clock_that_is_a_day_ahead_for_a_while_costs_neither_day_its_light(self):
        bench = Bench("dli: 12.96\n" + HOURS, start="04:00")
        bench.run_until("12:00")
        bench.now += 16.5 * 3600
        bench.tick()
        bench.now -= 16.5 * 3600
        assert bench.run_until("18:00") == approx((200,), rel=0.03)
        assert bench.run_until("2026-01-16 12:00") == approx((200,), rel=0.03)
        assert len(bench.finished) == 1

    @given(st.lists(st.tuples(st.integers(1, 20), st.floats(-10, 10)), max_size=4))
    def test_a_day_ends_exactly_once_however_the_clock_is_stepped(self, steps):
        bench = Bench(CONSTANT + HOURS, start="12:00", step=3600)
        for ticks, hours in steps:
            for _ in range(ticks):
                bench.tick()
            bench.now += hours * 3600
        bench.run_until("2026-01-22 12:00")
        assert [day.date.day for day in bench.finished] == list(range(15, 22))

    def test_the_saved_state_is_json_and_carries_a_day_on(self):
        first = Bench("dli: 12.96\n" + HOURS, start="04:00")
        first.run_until("12:00")
        second = Bench("dli: 12.96\n" + HOURS, start="12:30")
        second.levels = first.levels
        assert second.controller.restore(json.loads(json.dumps(first.controller.saved(), allow_nan=False))) == []
        assert second.tick() == approx((200,))
        assert (second.area.dli, second.area.dli_estimated) == approx((200e-6 * 8.5 * 3600, 200e-6 * 1800))

    def test_a_saved_state_that_makes_no_sense_is_named_and_passed_over(self):
        bench = Bench(CONSTANT + HOURS, start="12:00")
        assert bench.controller.restore({"area/bay-1": {"seen": 5}}) == ["area/bay-1"]
        assert bench.tick() == (200,)
