import json

import pytest
import typer
from typer.testing import CliRunner

from lightloop.cli.check import check
from lightloop.cli.schema import schema
from tests.support.files import RECIPE, SITE, changed, write, write_site

app = typer.Typer(rich_markup_mode=None)
app.command()(check)
app.command()(schema)

PRICES = "prices: {file: prices.csv, unit: EUR/MWh}\n"
HOURLY = "time,price\n2026-01-13T10:00Z,80\n2026-01-13T11:00Z,60\n"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_a_recipe_is_told_in_plain_words_with_what_each_stage_changes(tmp_path):
    stages = "stages:\n- {day: 14, name: '[bold]buds', transition: 4, photoperiod: {hours: 12}, max_ppfd: off}\n"
    result = run("check", write(tmp_path / "site.yaml", RECIPE + stages))
    assert result.exit_code == 0
    assert "The lamps may burn from 04:00 to 22:00 (18h)." in result.stdout
    assert "(DLI) up to 17.5 mol/m², at one even level." in result.stdout
    assert result.stdout.splitlines()[-4:-1] == [
        "From day 14 ([bold]buds), changing over 4 days:",
        "  The lamps may burn for 12h from 04:00.",
        "  No ceiling any more.",
    ]


def test_a_site_is_told_with_its_recipes_and_prices(tmp_path):
    write(tmp_path / "prices.csv", HOURLY)
    result = run("check", write_site(tmp_path, SITE + PRICES))
    assert (result.exit_code, result.stderr) == (0, "")
    assert "Area bay: lettuce, 300 µmol/m²/s of lamps on north, daylight from sky." in result.stdout
    assert "2 slots of 1h, from 2026-01-13 11:00 to 2026-01-13 13:00; 0.06 to 0.08 per kWh" in result.stdout
    assert "Warning" not in result.stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == ["prices.csv", "recipes", "site.yaml"]


@pytest.mark.parametrize(
    ("prices", "warning"),
    [
        (PRICES.replace("MWh", "kWh"), "prices.csv: read as EUR/kWh"),
        ("prices: {tariff: [{per_kwh: 0.2, days: mon-fri}]}", "site.yaml:18: the tariff has no price for Saturday at"),
        ("prices: {tariff: [{per_kwh: 0.2, months: feb-dec}]}", "site.yaml:18: the tariff has no price for Thursday"),
    ],
)
def test_a_warning_is_printed_and_the_check_passes(tmp_path, prices, warning):
    write(tmp_path / "prices.csv", HOURLY)
    result = run("check", write_site(tmp_path, SITE + prices))
    assert result.exit_code == 0
    assert f"Warning: {tmp_path}/{warning}" in result.stdout


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_all_errors_go_to_stderr_with_exit_2(tmp_path, options):
    write(tmp_path / "prices.csv", HOURLY.replace("60", "sixty"))
    site = write_site(tmp_path, changed(SITE, "0.7", "7") + PRICES, changed(RECIPE, "6h", "6"))
    result = run("check", site, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    places = [line.removeprefix(f"{tmp_path}/").partition(": ")[0] for line in result.stderr.splitlines()]
    assert places == ["prices.csv:3", "recipes/lettuce.yaml:5", "site.yaml:14"]


def test_the_json_of_a_recipe_has_the_files_own_keys(tmp_path):
    understood = json.loads(
        run("check", "--json", write(tmp_path / "r.yml", changed(RECIPE, '"22:00"', "10 PM"))).stdout
    )
    assert understood["photoperiod"] == {"start": "04:00", "end": "22:00"}
    assert (understood["dli"], understood["min_dark"], understood["strategy"]) == (17.5, "6h", "even")


def test_the_json_of_a_site_is_the_same_wherever_it_lies_and_has_no_secret(tmp_path, monkeypatch):
    text = SITE + PRICES + "mqtt: {username: grower, password: hunter2}\nstate_dir: ../state\ncontrol: {on_stop: hold}"
    for folder in ("one", "two"):
        write(tmp_path / folder / "prices.csv", HOURLY)
    first = run("check", "--json", write_site(tmp_path / "one", text))
    write_site(tmp_path / "two", changed(text, "lettuce", "Lettuce.yaml").encode("utf-16")).rename(tmp_path / "two/x")
    monkeypatch.chdir(tmp_path / "two")
    assert run("check", "--json", "x").output == first.output
    assert json.loads(first.output)["state_dir"] == "../state"
    assert "hunter2" not in first.output


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("registers: {irradiance: {address: 2, type: i32}}", 0, "A map of a sensor of irradiance"),
        ("kind: hlp\nareas: {status: {address: 200, area_stride: 1}}", 2, "no field holds a setpoint"),
        ("areas: {}\nbuses: {}", 2, "site is missing"),
    ],
)
def test_a_files_kind_is_told_from_its_keys(tmp_path, text, code, words):
    result = run("check", write(tmp_path / "lettuce.yaml", text))
    assert result.exit_code == code
    assert words in result.output


def test_a_schema_is_printed():
    assert json.loads(run("schema", "recipe").stdout)["properties"]["strategy"]["default"] == "even"
