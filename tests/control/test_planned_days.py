"""Whole days through the whole controller. The lamps give 0.72 mol an hour, and the target is 7.2."""

import numpy as np
import pytest

from tests.support.seasons import GLASS, at, days_of, hourly_prices, run, season, steps, sunshine

DARK = days_of(0.0)
HPS = {"switch": True, "min_on": "30m", "min_off": "20m"}
# From midnight: dear from 07:00 to 10:00 and from 16:00 to 19:00.
PEAKS = [0.1] * 7 + [0.3] * 3 + [0.15] * 6 + [0.4] * 3 + [0.1] * 11


def test_cheapest_skips_the_dearest_hours(tmp_path):
    ran = run(season(tmp_path, DARK, prices=hourly_prices(tmp_path, PEAKS)))
    assert ran.hours() == pytest.approx([0] * 4 + [200] * 3 + [0] * 3 + [200] * 6 + [0] * 3 + [200] + [0] * 4, abs=0.1)
    assert ran.status("05:00").reason == "Lighting while power is cheap for the target of 7.2 mol"


@pytest.mark.parametrize("strategy", ["even", "cheapest"])
@pytest.mark.parametrize("start", ["2026-03-28 12:00", "2026-10-24 12:00"], ids=["23 hours", "25 hours"])
def test_the_target_is_met_across_midnight_and_a_clock_change(tmp_path, strategy, start):
    recipe = {"strategy": strategy, "photoperiod": {"start": "18:00", "end": "08:00"}}
    prices = hourly_prices(tmp_path, np.random.default_rng(1).uniform(0, 0.3, 200), start, seconds=900.0)
    (day,) = run(season(tmp_path, steps(at(start), np.zeros(32)), recipe=recipe, prices=prices)).days
    assert day.dli == pytest.approx(7.2, abs=0.01)


@pytest.mark.parametrize("step", [60.0, 420.0, 3600.0])
@pytest.mark.parametrize("strategy", ["even", "cheapest"])
def test_the_target_is_met_at_any_step(tmp_path, step, strategy):
    keys = {"recipe": {"strategy": strategy, "dli": 8}, "area": GLASS, "prices": hourly_prices(tmp_path, PEAKS)}
    assert run(season(tmp_path, days_of(0.3), **keys), step).days[0].dli == pytest.approx(8, rel=0.003)


@pytest.mark.parametrize("strategy", ["even", "cheapest"])
@pytest.mark.parametrize(
    "keys",
    [
        {"channel": HPS},
        {"channel": {"min_ppfd": 150}},
        {"recipe": {"ramp": "2h"}},
        {"recipe": {"min_ppfd": 80}},
        {"recipe": {"max_ppfd": 150}},
        {"recipe": {"day_start": "12:00"}},
        {"recipe": {"photoperiod": {"start": "00:00", "end": "11:00"}}},
        {"limit_kw": 60},
    ],
    ids=str,
)
def test_the_plan_allows_for_each_limit(tmp_path, strategy, keys):
    keys = {"area": GLASS} | keys | {"recipe": {"strategy": strategy} | keys.get("recipe", {})}
    ran = run(season(tmp_path, days_of(0.2, 0.2), prices=hourly_prices(tmp_path, PEAKS[:24] * 3), **keys))
    assert 7.2 * 0.995 < ran.days[0].dli < 7.2 * 1.06
    assert ran.starts() <= 2 * 4 + 1  # the prices leave three cheap spells a day


def test_with_no_risk_the_target_is_met_on_a_black_day_after_a_sunny_week(tmp_path):
    weather = days_of(*[1.0] * 7, 0.0, start="2026-04-10 00:00")
    days = {
        risk: run(season(tmp_path, weather, area=GLASS, recipe={"risk": risk, "dli": 11}), 900.0).days
        for risk in ("none", "high")
    }
    assert days["none"][-1].dli == pytest.approx(11, abs=0.01)
    assert days["high"][-1].dli < 10.5
    assert days["high"][-2].dli_lamps == 0 < days["none"][-2].dli_lamps


def test_a_sunny_day_takes_no_lamp_light_when_the_evening_could_make_up_for_a_dull_one(tmp_path):
    ran = run(season(tmp_path, days_of(0.9, start="2026-03-15 00:00"), area=GLASS))
    assert ran.days[0].dli_lamps == 0
    assert ran.status("2026-03-15 09:00").reason.endswith("the target of 7.2 mol needs no more lamp light")


@pytest.mark.parametrize("strategy", ["even", "cheapest"])
@pytest.mark.parametrize(("allowed", "dli"), [(None, 7.2), (9, 9), (20, 14 * 0.72)])
def test_negative_prices_push_the_crop_past_its_target_only_as_far_as_the_recipe_allows(
    tmp_path, strategy, allowed, dli
):
    prices = hourly_prices(tmp_path, [0.1] * 4 + [-0.05] * 14 + [0.1] * 12)
    ran = run(season(tmp_path, DARK, recipe={"strategy": strategy, "negative_price_dli": allowed}, prices=prices))
    assert ran.days[0].dli == pytest.approx(dli, abs=0.01)


def under_broken_cloud(folder, **recipe):
    """The sun comes out ten times an hour, and power is cheap while it does."""
    start, photoperiod = "2026-03-15 04:00", {"start": "04:00", "end": "23:00"}
    weather = sunshine(np.resize([0.15, 0.15, 1.0], 24 * 30), start, seconds=120.0)
    prices = hourly_prices(folder, [0.3] * 5 + [0.05] * 7 + [0.3] * 12, start)
    return run(season(folder, weather, area=GLASS, recipe={"photoperiod": photoperiod} | recipe, prices=prices), 120.0)


@pytest.mark.parametrize(
    "recipe",
    [
        {"strategy": "cheapest", "dli": 10, "max_ppfd": 350},
        {"strategy": "even", "dli": 10},
        {"strategy": "even", "dli": 17},
    ],
    ids=str,
)
def test_broken_cloud_does_not_make_the_lamps_hunt(tmp_path, recipe):
    ran = under_broken_cloud(tmp_path, **recipe)
    assert ran.starts() <= 7  # of some 80 sunny spells
    assert ran.days[0].dli == pytest.approx(recipe["dli"], rel=0.005)


def test_a_target_that_needs_the_light_in_every_cloud_comes_before_sparing_the_lamps(tmp_path):
    assert under_broken_cloud(tmp_path, dli=18, max_ppfd=350).days[0].dli > 18 * 0.98


def test_a_good_forecast_saves_lamp_light_and_a_wrong_one_does_not_lose_the_day(tmp_path):
    def day(clearness, told=None):
        start = "2026-03-01 00:00"
        forecasts = {at(start): days_of(told, start=start)} if told else {}
        keys = {"area": GLASS, "recipe": {"dli": 9}, "prices": hourly_prices(tmp_path, [0.1] * 7 + [0.3] * 23, start)}
        return run(season(tmp_path, days_of(clearness, start=start), **keys), forecasts=forecasts).days[0]

    assert day(1.0, told=1.0).dli_lamps < day(1.0).dli_lamps * 0.75
    assert day(0.1, told=1.0).dli == pytest.approx(9, abs=0.02)
