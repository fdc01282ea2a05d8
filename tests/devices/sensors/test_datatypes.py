from datetime import date

import pytest

from lightloop.config.devices.sensor_map import Register
from lightloop.devices.sensors.datatypes import Statistic, decode, encode, for_json

HELLO = [0x6548, 0x6C6C, 0x206F, 0x7548, 0x786B] + [0] * 11
SOLAR = [0x6F53, 0x616C, 0x2072, 0x6172, 0x6964, 0x7461, 0x6F69, 0x206E, 0x656D, 0x7361, 0x7275, 0x6D65, 0x6E65, 0x74]


def register(kind, **keys):
    return Register(address=0, type=kind, **keys)


@pytest.mark.parametrize(
    ("kind", "keys", "words", "value"),
    [
        ("bool", {}, [0xFFFF], True),
        ("bool", {}, [0], False),
        ("u16", {}, [0xFFFF], 65535),
        ("i16", {}, [0x8000], -32768),
        ("u32", {}, [0x55AA, 0xAA55], 0x55AAAA55),
        ("i32", {}, [0xFFFF, 0xFFFE], -2),
        ("u64", {}, [0xFFFF, 0xFFFF, 0xFFFF, 0xFFFE], 2**64 - 2),
        # The Hukx manual's own examples
        ("date", {}, [0x0134, 0xD763, 0, 0], date(2024, 2, 27)),
        ("date", {}, [0x0130, 0x4696, 0, 0], date(1994, 10, 14)),
        ("string32", {}, HELLO, "Hello Hukx"),
        ("string32", {}, [*SOLAR, 0, 0], "Solar radiation measurement"),
        ("float", {}, [0xBFA0, 0], -1.25),
        ("float", {}, [0x42CF, 0x4000], 103.625),
        ("u16", {"enumeration": {0: "OptionA", 10: "OptionD"}}, [0x000A], "OptionD"),
        # The SR05-D1A3-PV manual's
        ("i32", {"scale": 0.01}, [0x0001, 0x7C4F], 973.59),
        ("float", {"word_order": "low_first"}, [0x4000, 0x42CF], 103.625),
        ("statistic", {}, [0xBFA0, 0, 0x42CF, 0x4000, 0x4248, 0, 0x4000, 0], Statistic(-1.25, 103.625, 50, 2)),
        ("statistic", {"scale": 10}, [0x3F80, 0, 0x4040, 0, 0x4000, 0, 0x3F80, 0], Statistic(10, 30, 20, 10)),
    ],
)
def test_each_type_is_read_and_written(kind, keys, words, value):
    assert decode(register(kind, **keys), words) == value
    assert encode(register(kind, **keys), value) == words


@pytest.mark.parametrize(
    ("kind", "words", "cause"),
    [
        ("bool", [1], "neither true"),
        ("float", [0x7FC0, 0], "nan is not a value"),
        ("float", [0xFF80, 0], "-inf is not a value"),
        ("date", [0x0134, 0xD766, 0, 0], "20240230 is not a date"),
        ("statistic", [0, 0, 0, 0, 0x7FC0, 0, 0, 0], "nan is not a value"),
    ],
)
def test_content_that_is_no_value_is_refused(kind, words, cause):
    with pytest.raises(ValueError, match=cause):
        decode(register(kind), words)


@pytest.mark.parametrize(("kind", "value"), [("u16", 65536), ("u32", -1), ("float", 1e39), ("string32", "é" * 17)])
def test_a_value_that_does_not_fit_is_refused(kind, value):
    with pytest.raises(ValueError, match="fit"):
        encode(register(kind), value)


def test_an_empty_statistics_extremes_may_be_infinite():
    statistic = decode(register("statistic"), [0x7F80, 0, 0xFF80, 0, 0, 0, 0, 0])
    assert for_json(statistic) == {"minimum": None, "maximum": None, "average": 0, "deviation": 0}


def test_a_text_ends_at_its_first_null_and_holds_no_control_characters():
    assert decode(register("string32"), [0x1B41, 0x0042, 0x4443] + [0] * 13) == "AB"
