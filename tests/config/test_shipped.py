"""The recipes and schemas that come with lightloop."""

import json
import re
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from lightloop.config.recipe import load_recipe
from lightloop.config.recipe_advice import recipe_warnings
from lightloop.config.schemas import MODELS, json_schema
from tests.support.files import RECIPE, SITE, changed, write

ROOT = Path(__file__).parents[2]
RECIPES = ROOT / "lightloop" / "starter" / "recipes"
CROPS = ["basil", "chrysanthemum", "cucumber", "lettuce", "strawberry", "sweet-pepper", "tomato"]


def schema_errors(kind, text):
    schema = json.loads((ROOT / "configs" / "schemas" / f"{kind}.schema.json").read_text(encoding="utf-8"))
    as_an_editor_sees_it = json.loads(json.dumps(yaml.safe_load(text), default=str))
    return [error.message for error in Draft202012Validator(schema).iter_errors(as_an_editor_sees_it)]


def with_options(text):
    return re.sub(r"(?m)^# (?=[a-z_]+: )", "", text)


def test_the_recipes_under_configs_are_those_that_ship():
    def contents(folder):
        return {path.stem: path.read_bytes() for path in folder.iterdir()}

    assert sorted(contents(RECIPES)) == CROPS
    assert contents(ROOT / "configs" / "recipes") == contents(RECIPES)


@pytest.mark.parametrize("crop", CROPS)
def test_a_shipped_recipe_is_sound_names_no_channel_and_stays_sound_with_its_options(crop, tmp_path):
    text = (RECIPES / f"{crop}.yaml").read_text(encoding="utf-8")
    for stage in load_recipe(RECIPES / f"{crop}.yaml").crop(crop).stages:
        assert not stage.recipe.spectrum and not stage.recipe.end_of_day
    assert with_options(text) != text
    for version in (text, with_options(text)):
        assert list(recipe_warnings(load_recipe(write(tmp_path / "r.yaml", version)))) == []
        assert schema_errors("recipe", version) == []


@pytest.mark.parametrize("kind", MODELS)
def test_the_schemas_are_current(kind):
    path = ROOT / "configs" / "schemas" / f"{kind}.schema.json"
    assert json.loads(path.read_text(encoding="utf-8")) == json_schema(kind), f"run: lightloop schema {kind} > {path}"
    Draft202012Validator.check_schema(json_schema(kind))


def test_the_schemas_accept_the_shipped_sites_and_maps():
    files = {path: "site" for folder in ("configs", "lightloop") for path in (ROOT / folder).rglob("site.yaml")}
    files |= {path: "hlp-map" if "hlp" in path.name else "sensor-map" for path in ROOT.glob("lightloop/maps/*.yaml")}
    assert {*files.values()} == {"site", "hlp-map", "sensor-map"}
    for path, kind in files.items():
        assert schema_errors(kind, path.read_text(encoding="utf-8")) == [], path


@pytest.mark.parametrize(
    ("kind", "text", "swaps"),
    [
        ("recipe", RECIPE, ("dli", "dlii")),
        ("recipe", RECIPE, ("17.5", "lots")),
        ("recipe", RECIPE, ("17.5", "-1")),
        ("recipe", RECIPE, ("6h", "6")),
        ("recipe", RECIPE, ("even", "odd")),
        ("site", SITE, ("type: hlp", "type: ulaide")),
        ("site", SITE, ("bus: roof, ", "")),
    ],
)
def test_a_schema_finds_mistakes(kind, text, swaps):
    assert schema_errors(kind, text) == []
    assert schema_errors(kind, changed(text, *swaps))
