"""Recipes and the site, changed under a running daemon."""

import pytest
from pytest import approx

from lightloop.config.problems import ConfigError
from lightloop.control.overrides import Command
from tests.support.plant import NO_FEEDBACK, RECIPE, plant
from tests.support.virtual_time import virtual_time

BROKEN = 'strategy: constant\nppfd: 200\nphotoperiod: {start: "04:00", en'


def save(folder, text, name="crop.yaml"):
    (folder / "recipes" / name).write_text(text)


@virtual_time
async def test_a_saved_recipe_takes_effect_in_seconds_with_no_flicker_and_keeps_the_sum(tmp_path):
    async with plant(tmp_path) as site:
        await site.run(61)
        before = site.area.dli
        save(tmp_path, RECIPE.replace("250", "200").replace("04:00", "05:30"))
        await site.run(6)
        assert [round(sum(levels)) for _, levels in site.bay.changes] == [0, approx(106, abs=1), approx(56, abs=1)]
        assert before < site.area.dli < before + 0.01


@pytest.mark.parametrize("text", [BROKEN, "", RECIPE + "spectrum: {green: 1}"])
@virtual_time
async def test_a_broken_recipe_leaves_the_last_good_one_also_across_a_restart(tmp_path, text):
    async with plant(tmp_path) as site:
        await site.run(30)
        save(tmp_path, text)
        await site.run(5)
        line = max(len(text.splitlines()), 1)
        assert f"crop.yaml:{line}:" in site.area.faults[0].message
        await site.stop()
        await site.start()
        await site.run(30)
        assert site.lamps == approx(106.5, abs=1)
        assert (tmp_path / "recipes" / "crop.yaml").read_text() == text
        save(tmp_path, RECIPE)
        await site.run(5)
        assert site.came_and_went("recipe/crop", "recipe_file")


@virtual_time
async def test_a_file_that_is_still_being_written_is_left_alone(tmp_path):
    async with plant(tmp_path) as site:
        await site.run(30)
        whole = 'photoperiod: {start: "04:00", end: "22:00"}\nstrategy: constant\nppfd: 250\n'
        for length in range(len(whole) + 1):
            save(tmp_path, whole[:length])
            await site.run(0.5)
        await site.run(5)
        assert len(site.bay.changes) == 2
        assert ("raised", "recipe/crop", "recipe_file") not in site.history


@virtual_time
async def test_a_recipe_that_is_deleted_while_in_use_runs_on(tmp_path):
    async with plant(tmp_path) as site:
        await site.run(30)
        (tmp_path / "recipes" / "crop.yaml").rename(tmp_path / "recipes" / "crop.yaml.bak")
        await site.run(30)
        assert "is gone" in site.area.faults[0].message
        assert site.lamps == approx(106.5, abs=1)


@virtual_time
async def test_a_first_start_with_a_broken_recipe_is_refused(tmp_path):
    async with plant(tmp_path, recipe=BROKEN) as site:
        with pytest.raises(ConfigError, match=r"crop\.yaml:3:"):
            await site.stop()


@virtual_time
async def test_a_recipe_that_is_unknown_or_does_not_fit_is_refused(tmp_path):
    async with plant(tmp_path) as site:
        save(tmp_path, RECIPE + "spectrum: {green: 1}", "green.yml")
        await site.run(30)
        for name, why in (("krop", "Did you mean 'crop'"), ("green", "lacks")):
            with pytest.raises(ValueError, match=why):
                site.desk.command("bay", Command(recipe=name, ppfd=10))
        await site.run(10)
        assert (site.area.mode, site.area.recipe) == ("auto", "crop")


@virtual_time
async def test_a_reload_takes_the_new_site_and_a_broken_one_changes_nothing(tmp_path):
    async with plant(tmp_path, site=NO_FEEDBACK) as site:
        await site.run(60)
        path, before = tmp_path / "site.yaml", site.area.dli
        sound = path.read_text()
        path.write_text(sound.replace("transmission", "transmision"))
        site.service.reload()
        await site.run(30)
        assert "Did you mean 'transmission'" in site.alarms["site", "site_file"].message
        path.write_text(sound.replace("0.7", "0.35"))
        site.service.reload()
        await site.run(30)
        assert [round(sum(levels)) for _, levels in site.bay.changes] == [0, approx(106, abs=1), approx(178, abs=1)]
        assert site.area.dli - before == approx(250e-6 * 60, abs=0.004)
        assert site.came_and_went("site", "site_file")


@virtual_time
async def test_an_area_that_is_taken_out_of_the_site_is_left_dark_and_keeps_its_sums(tmp_path):
    second = NO_FEEDBACK[NO_FEEDBACK.index("  bay:") :].replace("bay", "other").replace("area: 1", "area: 2")
    async with plant(tmp_path, site=NO_FEEDBACK + second) as site:
        await site.run(600)
        path, energy = tmp_path / "site.yaml", site.snapshot.areas["other"].energy_kwh
        both = path.read_text()
        path.write_text(both.replace(second, ""))
        site.service.reload()
        await site.run(30)
        assert (site.lamps, sum(site.bays["other"].levels())) == (approx(106.5, abs=1), 0)
        path.write_text(both)
        site.service.reload()
        await site.run(5)
        assert site.snapshot.areas["other"].energy_kwh == approx(energy, abs=0.2)


@virtual_time
async def test_prices_come_from_the_file_and_a_broken_one_is_a_fault(tmp_path):
    prices = tmp_path / "prices.csv"
    prices.write_text("time,price\n2026-01-15T11:00Z,80\n2026-01-15T12:00Z,90\n")
    section = "prices: {file: prices.csv, unit: EUR/MWh, surcharge_per_kwh: 0.02}\n"
    async with plant(tmp_path, site=NO_FEEDBACK + section) as site:
        await site.run(1805)
        assert site.area.cost == approx(site.area.energy_kwh * 0.10, rel=0.01)
        prices.write_text("time,price\n2026-01-15T11:00Z,eighty\n")
        await site.desk.feed.reread()
        await site.run(10)
        assert site.area.price == approx(0.10)
        assert "prices.csv:2" in site.alarms["site", "price_file"].message


@virtual_time
async def test_a_chosen_recipe_keeps_its_last_good_version_and_its_night_across_a_restart(tmp_path):
    async with plant(tmp_path, "19:00", sun=0) as site:
        save(tmp_path, RECIPE.replace("22:00", "18:00"), "short.yaml")
        await site.run(10)
        site.desk.command("bay", Command(recipe="short"))
        await site.run(10)
        (tmp_path / "recipes" / "short.yaml").unlink()
        await site.stop()
        await site.start()
        await site.run(30)
        assert (site.area.recipe, site.lamps) == ("short", 0)
        assert ("recipe/short", "recipe_file") in site.alarms


@virtual_time
async def test_a_chosen_recipe_that_the_new_site_cannot_run_is_dropped_with_a_fault(tmp_path):
    async with plant(tmp_path) as site:
        save(tmp_path, RECIPE + "spectrum: {blue: 1}", "blue.yaml")
        await site.run(10)
        site.desk.command("bay", Command(recipe="blue"))
        path = tmp_path / "site.yaml"
        path.write_text(path.read_text().replace("name: blue", "name: white"))
        site.service.reload()
        await site.run(30)
        assert site.area.recipe == "crop"
        assert ("area/bay", "choice_dropped") in site.alarms
