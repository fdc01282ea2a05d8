import numpy as np
import pytest

from lightloop.control.series import Series
from lightloop.simulation.replay import replay
from lightloop.simulation.scoring import Scorer
from tests.support.seasons import GLASS, at, days_of, hourly_prices, run, season, steps

# From midnight: 450 W/m² from 11:00 to 13:00, which is 3.24 mol on the crop.
TWO_BRIGHT_HOURS = steps(at("00:00"), [0] * 11 + [450] * 2 + [0] * 17)


def outcome(season):
    scorer = Scorer(season)
    for now, decision in replay(season, 300.0):
        scorer.note(now, decision)
    return scorer.outcome(())


def test_it_also_ticks_where_the_photoperiod_starts_and_ends_between_steps(tmp_path):
    recipe = {"strategy": "even", "photoperiod": {"start": "04:07", "end": "19:52"}}
    lamps = run(season(tmp_path, days_of(0.0), recipe=recipe), 1800.0).lamps().between(0, at("23:00"))
    lit = lamps.values > 0
    assert (lamps.starts[lit][0], lamps.ends[lit][-1]) == (at("04:07"), at("19:52"))


def test_the_sum_takes_the_mean_over_the_step_and_the_reading_is_of_the_moment(tmp_path):
    ran = run(season(tmp_path, steps(at("04:00"), [600, 0, 0] * 200, seconds=100.0), area=GLASS))
    assert ran.status("05:00").daylight_ppfd == 600
    assert ran.status("05:00").dli_daylight == pytest.approx(200 * 3600e-6)


def test_a_tariff_is_known_for_any_time_ahead(tmp_path):
    prices = {"fixed_per_kwh": 0.3, "tariff": [{"start": "00:00", "end": "04:00", "per_kwh": 0.1}]}
    recipe = {"dli": 2.88, "photoperiod": {"start": "08:00", "end": "04:00"}}
    ran = run(season(tmp_path, steps(at("08:00"), np.zeros(24)), recipe=recipe, prices=prices))
    assert ran.status("08:00").reason == "Waiting: cheaper power from 00:00"


def test_the_rules_are_scored_as_worked_out_by_hand(tmp_path):
    prices = hourly_prices(tmp_path, [0.1] * 8 + [0.2] * 22)
    area = outcome(season(tmp_path, TWO_BRIGHT_HOURS, area=GLASS, recipe={"max_ppfd": 550}, prices=prices)).areas["bay"]
    figures = {name: (score.mean_dli, score.energy_kwh, score.cost) for name, score in area.scores.items()}
    assert list(figures) == ["lightloop", "timer", "threshold rule", "optimum"]
    assert figures["timer"] == pytest.approx((3.24 + 15 * 0.72, 1500, 40 + 220))  # at half power in the sun
    assert figures["threshold rule"] == pytest.approx((3.24 + 14 * 0.72, 1400, 40 + 200))
    assert figures["optimum"] == pytest.approx((7.2, 550, 40 + 30))
    (day,) = area.days
    assert figures["lightloop"][:2] == pytest.approx((day.dli, day.energy_kwh))
    assert [score.days_met for score in area.scores.values()] == [1, 1, 1, 1]
    assert (area.scores["timer"].starts_per_day, area.scores["threshold rule"].starts_per_day) == (1, 2)


def test_a_day_is_met_when_it_gets_all_that_the_lamps_can_give_and_missed_when_they_rest(tmp_path):
    scores = outcome(season(tmp_path, TWO_BRIGHT_HOURS, area=GLASS, recipe={"dli": 30})).areas["bay"].scores
    assert [score.days_met for score in scores.values()] == [1, 1, 0, 1]
    assert scores["lightloop"].cost is None


def test_constant_light_and_night_light_cost_the_same_as_their_optimum(tmp_path):
    night = {"start": "23:00", "end": "01:00", "ppfd": 10}
    recipe = {"strategy": "constant", "ppfd": 100, "dli": None, "night_interruption": night}
    scores = outcome(season(tmp_path, TWO_BRIGHT_HOURS, area=GLASS, recipe=recipe)).areas["bay"].scores
    assert scores["lightloop"].energy_kwh == pytest.approx(14 * 50 + 2 * 5) == scores["optimum"].energy_kwh
    assert scores["lightloop"].days_met == 1


def test_days_with_a_gap_in_the_weather_are_estimated_and_left_out_and_a_long_gap_is_skipped(tmp_path):
    january, next_year = days_of(0.5, 0.5), days_of(0.5, start="2027-01-15 00:00")
    slots = [slot for slot in january.slots() if not at("10:00") <= slot[0] < at("15:00")] + next_year.slots()
    gappy = season(tmp_path, Series.of(slots), area=GLASS)
    ran = run(gappy)
    assert ran.status("12:00").daylight_source == "estimate"
    assert len(ran.ticks) < 1200
    assert [str(day.date) for day in outcome(gappy).areas["bay"].days] == ["2026-01-16", "2027-01-15"]


def test_it_warns_when_prices_are_missing_for_part_of_the_weather(tmp_path):
    notes = outcome(season(tmp_path, TWO_BRIGHT_HOURS, prices=hourly_prices(tmp_path, [0.1] * 15))).notes
    assert notes == ("Warning: prices cover only 50% of the weather's time. The costs leave the rest out.",)
