from pathlib import Path

import pytest

import lightloop
from lightloop.config.bus import Serial
from lightloop.config.devices.sensor_map import load_sensor_map, shipped_sensor_maps
from lightloop.config.problems import ConfigError
from tests.support.sensors import map_file, sensor_keys

TEMPLATE = Path(lightloop.__file__).parent / "maps" / "templates" / "hukx-pyranometer.yaml"
LIGHT = "irradiance: {address: 0, type: float}"


def problems_of(path):
    with pytest.raises(ConfigError) as refusal:
        load_sensor_map(path)
    return refusal.value.problems


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("temperature: {address: 1, type: float}", "temperature overlaps irradiance, which takes 0x0000 to 0x0001"),
        ("model: {address: 0xFFF8, type: string32}", "runs past the last address"),
        ("model: {address: 8, type: string23}", "Did you mean 'string32'?"),
        ("model: {address: 8}", "type is missing"),
        ("model: {address: 8, type: string32, scale: 2}", "cannot be scaled"),
        ("heater: {address: 8, type: bool, word_order: low_first}", "Remove word_order"),
        ("mode: {address: 8, type: u32, enumeration: {0: A}}", "only a plain u16"),
        ("irradiance_statistic: {address: 8, type: float}", "Use one of: statistic"),
        ("irradiance_statistic: {address: 8, type: statistic, writable: true}", "cannot be written"),
        ("tilt: {address: 8, type: i16, decimals: power}", "unknown register"),
        ("tilt: {address: 2, type: i16, decimals: irradiance}", "a plain integer right beside it"),
    ],
)
def test_a_wrong_register_is_refused_at_its_line(tmp_path, second, cause):
    (problem,) = problems_of(map_file(tmp_path, LIGHT, second))
    assert problem.line == 4
    assert cause in problem.message


@pytest.mark.parametrize(
    ("registers", "cause"),
    [
        (["temperature: {address: 0, type: float}"], "no register holds the light"),
        ([LIGHT, "ppfd: {address: 2, type: float}"], "both irradiance and ppfd"),
        (["irradiance: {address: 0, type: bool}"], "Use one of: u16, i16, u32, i32, u64, float"),
    ],
)
def test_a_map_needs_exactly_one_kind_of_light(tmp_path, registers, cause):
    assert cause in problems_of(map_file(tmp_path, *registers))[0].message


def test_the_blank_template_is_refused_line_by_line_and_loads_once_filled_in(tmp_path):
    assert ["is not filled in" in problem.message for problem in problems_of(TEMPLATE)] == [True] * 6
    text = TEMPLATE.read_text()
    for index in range(6):
        text = text.replace("address: }", f"address: {0x80 * index:#06x}}}", 1)
    (tmp_path / "sr300.yaml").write_text(text)
    keys = sensor_keys("hukx", "map: sr300.yaml", tmp_path)
    assert (keys.map.registers["calibration_date"].address, keys.wiring.simulator_only) == (0x280, False)


def test_names_and_types_may_be_spelt_as_in_other_tools(tmp_path):
    sensor_map = load_sensor_map(map_file(tmp_path, "Irradiance: {Address: 0X1a, type: UINT16, scale: 0,1}"))
    register = sensor_map.registers["irradiance"]
    assert (register.address, register.type, register.scale) == (26, "u16", 0.1)


@pytest.mark.parametrize(
    ("kind", "name", "factory"),
    [
        ("hukx", "hukx-simulator", Serial(19200, "even", 1)),
        ("modbus", "Apogee-SQ-522", Serial(19200, "even", 1)),
        ("modbus", "hukseflux-sr30", Serial()),
    ],
)
def test_factory_settings_are_given_only_where_they_are_known(kind, name, factory):
    assert sensor_keys(kind, f"map: {name}").wiring.factory == factory


def test_shipped_maps_are_read_only_and_only_the_simulators_is_invented():
    maps = {name: load_sensor_map(path) for name, path in shipped_sensor_maps().items()}
    assert [name for name, each in maps.items() if each.simulator_only] == ["hukx-simulator"]
    assert not any(register.writable for each in maps.values() for register in each.registers.values())


def test_a_misspelt_shipped_map_gets_a_suggestion():
    with pytest.raises(ConfigError, match="Did you mean 'kipp-zonen-smp'"):
        sensor_keys("modbus", "map: kipp-smp")
