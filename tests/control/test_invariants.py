"""What holds through the whole controller, whatever the weather, the prices, the recipe and the lamps."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lightloop.control.series import Series
from tests.support.seasons import GLASS, PLACE, at, hourly_prices, run, season, sunshine

STARTS = ["2026-01-15 00:00", "2026-03-28 09:00", "2026-06-20 17:00", "2026-10-24 03:00"]
SLOTS = 36 * 6  # of ten minutes


@st.composite
def situations(draw):
    opens = draw(st.integers(0, 1439))
    closes = (opens + draw(st.integers(240, 1200))) % 1440
    recipe = {
        "dli": draw(st.integers(2, 30)),
        "photoperiod": {"start": f"{opens // 60}:{opens % 60:02}", "end": f"{closes // 60}:{closes % 60:02}"},
        "strategy": draw(st.sampled_from(["even", "cheapest"])),
        "risk": draw(st.sampled_from(["none", "low", "high"])),
        "min_ppfd": draw(st.sampled_from([0, 60])),
        "max_ppfd": draw(st.integers(120, 700)),
        "ramp": draw(st.sampled_from(["0s", "40m"])),
        "negative_price_dli": draw(st.sampled_from([None, 35])),
    }
    channel = draw(st.sampled_from([{}, {"min_ppfd": 40}, {"switch": True, "min_on": "30m", "min_off": "15m"}]))
    start, seed = draw(st.sampled_from(STARTS)), draw(st.integers(0, 1000))
    return recipe, channel, start, seed, draw(st.sampled_from([420.0, 600.0])), (opens, closes)


def random_season(folder, recipe, channel, start, seed, **keys):
    random = np.random.default_rng(seed)
    clearness = np.repeat(random.uniform(0.05, 1.1, SLOTS // 18), 18) * random.uniform(0.3, 1.0, SLOTS)
    prices = hourly_prices(folder, random.normal(0.08, 0.08, 30).round(3), start)
    weather = sunshine(clearness, start, seconds=600.0)
    return season(folder, weather, recipe=recipe, channel=channel, area=GLASS, prices=prices, **keys)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("site")


@settings(max_examples=20)
@given(situations(), st.integers(30, 190))
def test_the_dark_period_max_ppfd_and_the_power_limit_always_hold(folder, situation, limit_kw):
    *keys, step, (opens, closes) = situation
    replayed = random_season(folder, *keys, names=("bay", "other"), limit_kw=limit_kw)
    ran = run(replayed, step)
    lamps = np.array([ran.lamps(name).values for name in ("bay", "other")])

    def is_dark(when):
        local = PLACE.local(when)
        return (local.hour * 60 + local.minute - opens) % 1440 >= (closes - opens) % 1440

    # A time that the clock skips or repeats has two readings, so the hours around a change are left out.
    changing = [PLACE.local(when - 7200).dst() != PLACE.local(when + 7200).dst() for when in ran.times[:-1]]
    dark = np.array([is_dark(start) or is_dark(end - 1) for start, end, _ in ran.lamps().slots()]) & ~np.array(changing)
    sun = np.array([replayed.weather.at(when) for when in ran.times[:-1]])
    assert dark.any() and not lamps[:, dark].any()
    assert (lamps <= np.maximum(keys[0]["max_ppfd"] - sun, 0) + 1e-6).all()
    # Even if a rise is realized before a fall. Each µmol/m²/s draws half a kW.
    assert np.maximum(lamps[:, 1:], lamps[:, :-1]).sum(axis=0).max() / 2 <= limit_kw + 1e-6


@settings(max_examples=10)
@given(situations(), st.integers(1, SLOTS - 1))
def test_no_decision_depends_on_weather_that_is_still_to_come(folder, situation, cut):
    *keys, step, _ = situation
    replayed = random_season(folder, *keys)
    weather = replayed.weather
    values = np.append(weather.values[:cut], 900 - weather.values[cut:])
    first, second = (
        run(replayed, step),
        run(replace(replayed, weather=Series(weather.starts, weather.ends, values)), step),
    )

    def told(ran):
        ticks = (tick["bay"] for tick in ran.ticks[: ran.times.searchsorted(weather.starts[cut])])
        return [(area.time, area.target_ppfd, area.dli_expected, area.reason) for area in ticks]

    assert told(first) == told(second)


def test_tomorrows_prices_count_from_13_00_and_no_sooner(tmp_path):
    def lamps(after_midnight):
        prices = hourly_prices(tmp_path, [0.2] * 24 + [after_midnight] * 24)
        recipe = {"photoperiod": {"start": "08:00", "end": "04:00"}}
        return run(season(tmp_path, sunshine(np.zeros(400)), recipe=recipe, prices=prices)).ticks

    def expected(ticks, when):
        plan = next(tick["bay"].plan for tick in ticks if tick["bay"].time == at(when))
        return plan.lamp_ppfd[plan.edges.searchsorted(at("2026-01-16 01:00"))]

    cheap, dear = lamps(0.01), lamps(0.9)
    assert (expected(cheap, "12:55"), expected(dear, "12:55")) == (0, 0)
    assert (expected(cheap, "13:00"), expected(dear, "13:00")) == (200, 0)
