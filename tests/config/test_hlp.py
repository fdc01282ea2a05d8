import re

import pytest

from lightloop.config.devices.hlp_map import load_hlp_map, shipped_hlp_maps
from lightloop.config.problems import ConfigError
from lightloop.config.site import load_site
from tests.support.hlp import LAYOUTS, write_map

SHIPPED = shipped_hlp_maps()["hlp-simulator"]
TEMPLATE = SHIPPED.parent / "templates/hlp-gateway.yaml"
SITE = """
site: {latitude: 52, longitude: 4, timezone: UTC}
buses:
  lighting: {url: "tcp://127.0.0.1:5020"}
gateways:
  north: {type: hlp, bus: lighting, map: map.yaml}
areas:
  a:
    {recipe: r, gateway: north, control_area: 1, channels: [{name: red, max_ppfd: 200}]}
  b:
    {recipe: r, gateway: north, control_area: 2, channels: [{name: white, max_ppfd: 100}]}
"""


@pytest.fixture
def load(tmp_path):
    """Each change is a pattern and its replacement, made once in the site and in the shipped map."""

    def changed(*changes):
        for name, text in (("site.yaml", SITE), ("map.yaml", SHIPPED.read_text())):
            for pattern, replacement in changes:
                text = re.sub(pattern, replacement, text, count=1)
            (tmp_path / name).write_text(text)
        return load_site(tmp_path / "site.yaml")

    return changed


def no(*fields):
    return [(rf"  {field}: .*\n", "") for field in fields]


EXACT = ("setpoint_umol", "realized_umol", "verification", "verification_minimum", "verification_maximum")
PERCENT = ("map: map.yaml", "map: map.yaml, control: percent")
PER_LUMINAIRE = ("map: map.yaml", "map: map.yaml, micromoles_per: luminaire")


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        (
            [("1042", "1043")],
            "realized_umol of area 1, channel 1 overlaps setpoint_umol of area 1, channel 8 at .* 1050",
        ),
        ([("address: 1005", "address: 1004")], r"map.yaml:\d+: max_power of area 1 overlaps power of area 1"),
        ([("address: 10}", "address: 1200}")], "status of area 3 overlaps apply_settings"),
        ([("1000, area_stride: 100", "1000, area_stride: 0")], "status of area 2 overlaps status of area 1"),
        ([("1082, area_stride: 100", "20000, area_stride: 500")], "measurement runs to 69509"),
        ([("1042", "42")], "setpoint_umol lies among the non-volatile"),
        ([("1042, area_stride: 100, channel_stride: 1", "1042, area_stride: 100")], "Add its channel_stride"),
        ([("  max_power:", "  max_powr:")], "Did you mean 'max_power'"),
        (no("verification_maximum"), "Exact Light Control is incomplete. Add verification_maximum"),
        (no("unresponsive"), "System status is incomplete. Add unresponsive"),
        (no("minimum_percent", *EXACT), "Base is incomplete. Add minimum_percent"),
        (no(*EXACT), "site.yaml:6: gateway north: micromole control needs the module Exact Light Control"),
        ([*no("minimum_percent"), PERCENT], "percent control needs the module Base"),
        ([("127.0.0.1", "192.0.2.10")], "simulator_only map"),
        ([("control_area: 2, ", "")], "area b: control_area is missing"),
        ([("control_area: 2", "control_area: 1")], "site.yaml:11: area b: control_area 1 of north is also that of a"),
        ([("kind: hlp", "max_areas: 1")], "area b: the map has only 1 control areas"),
        ([("{name: red", "".join(f"{{name: c{n}, max_ppfd: 9}}, " for n in range(8)) + "{name: red")], "at most 8"),
        ([PER_LUMINAIRE], "area a: .* Add luminaires and floor_area_m2"),
        (
            [PER_LUMINAIRE, ("control_area: 1", "control_area: 1, luminaires: 10, floor_area_m2: 400")],
            "red needs 8000 in setpoint_umol, which holds at most 6553.5",
        ),
        (
            [("map: map.yaml", "map: map.yaml, measurements: {air: {number: 1}}"), ("  measurement: .*", "")],
            "the map has no field `measurement`",
        ),
    ],
)
def test_what_cannot_work_is_refused_with_its_place_and_cause(load, changes, told):
    with pytest.raises(ConfigError, match=told):
        load(*changes)


@pytest.mark.parametrize(
    ("changes", "modules"),
    [
        ([("map: map.yaml", "map: hlp-simulator")], 5),
        (no("minimum_percent", "power", "max_power"), 4),
        ([*no(*EXACT), PERCENT], 4),
        ([("1042", "1043"), ("kind: hlp", "max_channels: 7")], 5),
    ],
)
def test_modules_may_be_left_out_and_a_gateway_may_be_smaller(load, changes, modules):
    assert len(load(*changes).gateways["north"].map.modules) == modules


@pytest.mark.parametrize("hlp_map", LAYOUTS.values(), ids=LAYOUTS)
def test_any_layout_can_be_written_as_a_map(hlp_map, tmp_path):
    assert load_hlp_map(write_map(tmp_path / "map.yaml", hlp_map)).areas == hlp_map.areas


def test_the_blank_template_is_refused_line_by_line_and_has_every_field():
    with pytest.raises(ConfigError) as refusal:
        load_hlp_map(TEMPLATE)
    assert all("is not filled in. Copy its address" in problem.message for problem in refusal.value.problems)
    named = {re.match(r"\w+\.(\w+)", problem.message)[1] for problem in refusal.value.problems}
    assert named == {"apply_settings", *load_hlp_map(SHIPPED).areas}


@pytest.mark.parametrize(("setting", "told"), [("0", []), ("30", ["a power cut,"]), ("last", ["began in the light"])])
def test_a_power_on_setting_that_can_light_the_dark_period_gets_a_warning(load, setting, told):
    site = load(("max_ppfd: 200", f"max_ppfd: 200, power_on: {setting}"))
    warnings = [message for _, message in site.gateways["north"].warnings("north", site.areas)]
    assert all(words in message for words, message in zip(told, warnings, strict=True))
