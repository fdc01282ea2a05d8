import pytest

from lightloop.config.devices.ulaide import UlaideKeys
from lightloop.config.devices.vitolink import VitolinkKeys
from tests.support.dimmers import areas_of, circuit, load

ULAIDE = UlaideKeys(type="ulaide", bus="line")
VITOLINK = VitolinkKeys(type="vitolink", bus="line")


@pytest.mark.parametrize(
    ("keys", "first", "second", "words"),
    [
        (ULAIDE, circuit(0, 1), {}, "Add module and circuit."),
        (ULAIDE, circuit(0, 1), {"module": 0}, "Add circuit."),
        (ULAIDE, circuit(0, 1), circuit(0, 1), "same output as channel lamp1 of area a: module 0, circuit 1."),
        (VITOLINK, load(0, 1), {"load": "all"}, "Add controller."),
        (VITOLINK, load(0, "A"), load(0, "a"), "same output as channel lamp1 of area a: controller 0, load A."),
        (VITOLINK, load(0, "all"), load(0, "all"), "same output"),
        (VITOLINK, load(0, 5), load(0, "all"), "drives all loads of controller 0"),
    ],
)
def test_a_channel_without_an_output_of_its_own_is_refused(keys, first, second, words):
    [(place, message)] = keys.errors("hall", areas_of({"a": [first], "b": [second]}))
    assert place == ("areas", "b", "channels", 0)
    assert words in message


def test_the_same_number_on_another_module_or_controller_is_another_output():
    assert not list(ULAIDE.errors("hall", areas_of({"a": [circuit(0, 1), circuit(1, 1)]})))
    areas = areas_of({"a": [load(0, "all"), load(1, "A"), load(2, 1), load(3, 1)]})
    assert [*VITOLINK.errors("hall", areas), *VITOLINK.warnings("hall", areas)] == []


def test_a_group_beside_a_single_load_is_a_warning():
    [(_, message)] = VITOLINK.warnings("hall", areas_of({"a": [load(0, "A"), load(0, 1)]}))
    assert "by group and by single load" in message


@pytest.mark.parametrize(
    ("count", "keys", "warns"), [(10, {}, False), (11, {}, True), (11, {"max_delay": "30s"}, False)]
)
def test_more_channels_than_the_line_serves_in_time_is_a_warning(count, keys, warns):
    areas = areas_of({"a": [load(0, n + 1) for n in range(count)]})
    found = VitolinkKeys(type="vitolink", bus="line", **keys).warnings("hall", areas)
    assert [f"takes over {count} s" in message for _, message in found] == [True] * warns
