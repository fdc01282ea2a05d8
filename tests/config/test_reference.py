"""The reference pages name every key, and their examples load."""

import json
import re
import shutil
from pathlib import Path

import pytest

from lightloop.cli.verdict import judge
from lightloop.config import area, bus, prices, recipe, site
from lightloop.series.forecast import parse_forecast
from lightloop.series.prices import PriceBook
from lightloop.series.weather import load_weather
from tests.support.files import SITE, WESTLAND, unix, write, write_site

ROOT = Path(__file__).parents[2]
NOW = unix("2026-01-13T10:00Z")
MODELS = {
    "recipes": (recipe.RecipeFile, recipe.StageKeys, recipe.NightInterruptionKeys, recipe.EndOfDayKeys),
    "site": (
        site.Site,
        site.Location,
        site.Control,
        site.Web,
        bus.Bus,
        area.Area,
        area.Channel,
        area.Daylight,
        area.Feedback,
    ),
    "weather-and-prices": (prices.Prices, prices.Rate),
}


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def examples(name, language):
    found = re.findall(rf"```{language}\n(.*?)```", page(name), re.S)
    assert found
    return found


@pytest.mark.parametrize("name", MODELS)
def test_a_page_names_every_key(name):
    keys = {key for model in MODELS[name] for key in model.model_fields}
    assert {key for key in keys if not re.search(rf"[`.]{key}[`.]|\b{key}: ", page(name))} == set()


def test_the_recipes_and_sites_load_without_warnings(tmp_path):
    shutil.copytree(ROOT / "configs" / "recipes", tmp_path / "recipes")
    for text in (*examples("recipes", "yaml"), *examples("site", "yaml")):
        assert list(judge(write(tmp_path / "example.yaml", text)).warnings) == []


def test_the_price_sections_load_without_warnings(tmp_path):
    write(tmp_path / "prices.csv", "time,price\n2026-01-13T10:00Z,80\n")
    for text in examples("weather-and-prices", "yaml"):
        assert list(judge(write_site(tmp_path, SITE + text)).warnings) == []


def test_the_weather_file_and_the_messages_load(tmp_path):
    (weather,) = examples("weather-and-prices", "csv")
    assert load_weather(write(tmp_path / "w.csv", weather), WESTLAND).series.at(NOW) == 112
    *price_messages, forecast = map(json.loads, examples("weather-and-prices", "json"))
    for message in price_messages:
        book = PriceBook(None, WESTLAND)
        book.accept(message, NOW)
        assert book.series(NOW, NOW + 3600).values.tolist() == [0.0842, -0.003]
    assert parse_forecast(forecast, WESTLAND, NOW).at(NOW) == 140
