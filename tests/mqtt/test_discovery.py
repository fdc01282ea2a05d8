"""The rules that discovery keeps. tests/integration/ tries it on the real Home Assistant."""

import json
import re
from dataclasses import replace

import jinja2

from lightloop.mqtt.ledger import Ledger
from lightloop.mqtt.retained import Retained
from lightloop.status.snapshot import DeviceStatus
from tests.support.bridge import site, tick

BAY = "homeassistant/device/lightloop_area_bay_b202594a91/config"


def publisher(folder, keys="", areas=("bay",), ledger=None, **more):
    loaded = site(folder, keys=keys, areas=areas, **more)
    return Retained(loaded, loaded.mqtt, ledger or Ledger([]))


def configs(retained, snapshot=None):
    """Each discovery message in turn, as its topic and its content."""
    messages = [each for each in retained.messages(snapshot or tick()) if each.topic.endswith("/config")]
    return [(each.topic, each.payload and json.loads(each.payload)) for each in messages]


def test_ids_never_change_as_users_statistics_hang_on_them(tmp_path):
    energy = dict(configs(publisher(tmp_path)))[BAY]["components"]["energy_kwh"]
    assert energy["unique_id"] == "lightloop_area_bay_b202594a91_energy_kwh"
    assert energy["default_entity_id"] == "sensor.lightloop_bay_energy"
    assert (energy["device_class"], energy["state_class"]) == ("energy", "total_increasing")


def test_ids_are_safe_and_distinct_for_any_name_and_for_two_sites(tmp_path):
    names = ("bay-1", "bay.1", "Bäy 1", "温室", "苗床", "hall")
    sent = [
        config
        for base in ("a/b", "a_b")
        for config in configs(publisher(tmp_path, f"base_topic: {base}", names), tick(areas=names))
    ]
    entities = [entity for _, config in sent for entity in config["components"].values()]
    assert len({topic for topic, _ in sent}) == 2 * (6 + 3)
    assert len({entity["unique_id"] for entity in entities}) == len(entities)
    assert all(re.fullmatch(r"homeassistant/device/\w+/config", topic, re.ASCII) for topic, _ in sent)
    assert all(re.fullmatch(r"[a-z_]+\.[a-z0-9]+(_[a-z0-9]+)*", each["default_entity_id"]) for each in entities)


def test_every_template_finds_its_value_in_the_state(tmp_path):
    snapshot = tick(channels={"white": None}, dli_target=104.0, manual_ppfd=None, reason="x" * 300)
    messages = {message.topic: message.payload for message in publisher(tmp_path).messages(snapshot)}
    templates = jinja2.Environment(undefined=jinja2.StrictUndefined)
    shown = {}
    for config in (json.loads(payload) for topic, payload in messages.items() if topic.endswith("/config")):
        state = json.loads(messages[config["state_topic"]])
        for entity in (each for each in config["components"].values() if "value_template" in each):
            template = templates.from_string(entity["value_template"])
            shown[entity["default_entity_id"]] = template.render(value_json=state)
            assert template.render() == "None"  # on a state that has been cleared
    assert shown["sensor.lightloop_sky_irradiance"] == "70.0"
    assert shown["sensor.lightloop_bay_channel_white"] == shown["number.lightloop_bay_manual_level"] == "None"
    assert (shown["sensor.lightloop_bay_dli_target"], shown["number.lightloop_bay_dli_target"]) == ("104.0", "100")
    assert len(shown["sensor.lightloop_bay_reason"]) == 255
    assert shown["binary_sensor.lightloop_bay_problem"] == "OFF"


def test_money_is_in_the_sites_currency(tmp_path):
    retained = publisher(tmp_path, sensors="prices: {unit: DKK/MWh}")
    entities = dict(configs(retained, replace(tick(), sensors={})))[BAY]["components"]
    assert (entities["cost"]["unit_of_measurement"], entities["cost"]["state_class"]) == ("DKK", "total")
    assert entities["price"]["unit_of_measurement"] == "DKK/kWh"


def test_a_new_recipe_announces_the_area_again_and_the_present_one_is_always_offered(tmp_path):
    retained = publisher(tmp_path)
    configs(retained)
    ((topic, config),) = configs(retained, replace(tick(), recipes=("basil",)))
    assert (topic, config["components"]["set_recipe"]["options"]) == (BAY, ["basil", "lettuce"])


def test_a_reading_gets_its_entity_when_first_seen_and_keeps_it_through_a_restart(tmp_path):
    retained = publisher(tmp_path, ledger=(ledger := Ledger([])))
    configs(retained)
    ((topic, config),) = configs(retained, replace(tick(), sensors={"sky": DeviceStatus(True, {"temperature": 4.0})}))
    assert config["components"]["temperature"]["device_class"] == "temperature"
    assert dict(configs(publisher(tmp_path, ledger=Ledger(ledger.stored)), tick(online=False)))[topic] == config


def test_read_only_takes_the_controls_away_in_two_steps_until_the_broker_has_confirmed_it(tmp_path):
    configs(publisher(tmp_path, ledger=(ledger := Ledger([]))))
    retained = publisher(tmp_path, "read_only: true", ledger=ledger)
    for _ in range(2):
        retained.forget()
        first, second = (config["components"] for topic, config in configs(retained) if topic == BAY)
        assert first["set_mode"] == {"platform": "select"}
        assert not [entity for entity in second.values() if entity["platform"] in ("select", "number")]
    retained.confirm()
    retained.forget()
    assert [config["components"] for topic, config in configs(retained) if topic == BAY] == [second]


def test_turning_discovery_off_removes_every_device(tmp_path):
    before = configs(publisher(tmp_path, ledger=(ledger := Ledger([]))))
    assert configs(publisher(tmp_path, "discovery: false", ledger=ledger)) == [(topic, b"") for topic, _ in before]
