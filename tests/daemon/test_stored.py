"""What a release stored runs in this one."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

from lightloop.clock import Clock
from lightloop.simulation.demo.scene import FOLDER
from lightloop.store.store import Store
from tests.support.plant import plant
from tests.support.virtual_time import virtual_time

FIXTURES = sorted((Path(__file__).parents[1] / "store" / "fixtures").glob("version-*.db"))


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
@virtual_time
async def test_the_daemon_carries_on_from_a_released_database(tmp_path, fixture):
    (tmp_path / "state").mkdir()
    shutil.copy(fixture, tmp_path / "state" / "lightloop.db")
    store = Store(tmp_path / "state", Clock())
    saved = await store.open()
    await store.close()
    template = (FOLDER / "site.template").read_text().replace("web:", "# web:")
    async with plant(tmp_path, "2026-02-09 10:00", site=template) as site:  # its recipes come from the database too
        await site.run(5)
        assert {code for _, code in site.alarms} == {"gap", "recipe_file"}
        for name, area in site.snapshot.areas.items():
            tally = saved[f"area/{name}"]["tally"]
            assert (area.energy_kwh, area.dli_lamps) == approx((tally["energy"], tally["lamps"]), rel=0.2)
            assert area.day_start == tally["start"]
