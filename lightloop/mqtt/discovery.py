"""Announces the site, its areas, sensors and gateways to Home Assistant: one retained message for each device.

Ids come from the base topic and the keys of the site file, never from a display name or a position.
"""

from collections.abc import Iterator, Mapping

from lightloop import __version__
from lightloop.config.mqtt import Mqtt
from lightloop.config.site import Site
from lightloop.mqtt import entities
from lightloop.mqtt.entities import READINGS, Entities, safe_id, slug
from lightloop.mqtt.ledger import Ledger
from lightloop.mqtt.payloads import Fields, encode
from lightloop.mqtt.topics import Kind, Message, Topics
from lightloop.status.snapshot import DeviceStatus, Snapshot


class Discovery:
    def __init__(self, site: Site, keys: Mqtt, ledger: Ledger) -> None:
        self._site, self._keys, self._ledger = site, keys, ledger
        self._topics = Topics(keys.base_topic)
        self._sent: dict[str, object] = {}  # by state topic: all that can vary in the device's message
        self._shrunk: dict[str, list[str]] = {}  # entities that remain, until the broker has the others' removal

    def topics(self) -> list[str]:
        site = self._site
        named: dict[Kind, Mapping[str, object]] = {"area": site.areas, "sensor": site.sensors, "gateway": site.gateways}
        states = [self._topics.state(kind, name) for kind, names in named.items() for name in names]
        return [self._config_topic(state) for state in (self._topics.site, *states)]

    def forget(self) -> None:
        self._sent.clear()

    def messages(self, snapshot: Snapshot) -> Iterator[Message]:
        """Those that differ from what was sent."""
        if self._changed(self._topics.site, ()):
            yield from self._announce(self._topics.site, "site", self._site.site.name, "Site", entities.of_site())
        for name, sensor in snapshot.sensors.items():
            keys = self._site.sensors[name]
            yield from self._device("sensor", name, f"Sensor ({keys.type})", sensor, keys.measures)
        for name, gateway in snapshot.gateways.items():
            yield from self._device("gateway", name, f"Gateway ({self._site.gateways[name].type})", gateway)
        for name, area in snapshot.areas.items():
            # A select must offer its own state, even if that recipe's file has gone.
            recipes = snapshot.recipes if area.recipe in snapshot.recipes else (*snapshot.recipes, area.recipe)
            if self._changed(state := self._topics.state("area", name), recipes):
                yield from self._announce(state, name, None, "Area", self._area(name, recipes))

    def confirm(self) -> None:
        while self._shrunk:
            self._ledger.enter(*self._shrunk.popitem())

    def _changed(self, state: str, shape: object) -> bool:
        before, self._sent[state] = self._sent.get(state), shape
        return before != shape

    def _area(self, name: str, recipes: tuple[str, ...]) -> Entities:
        area = self._site.areas[name]
        with_gateway = self._available(self._topics.availability("gateway", area.gateway))
        # Only the site file names the currency: a unit that changed with the prices would break the statistics.
        currency = self._site.prices.stated.currency if self._site.prices else None
        shown = entities.of_area(area, currency or "EUR", with_gateway)
        if self._keys.read_only:
            return shown | entities.instead_of_controls()
        return shown | entities.controls(self._topics, name, area, recipes)

    def _device(self, kind: Kind, name: str, model: str, status: DeviceStatus, measures: str = "") -> Iterator[Message]:
        state, availability = self._topics.state(kind, name), self._topics.availability(kind, name)
        # What a device reads shows only once it answers. Its entity then stays, also through an outage.
        known = {note.partition(".")[2] for note in self._ledger.notes(self._config_topic(state))}
        readings = [each.key for each in READINGS if each.key in known | {measures} or each.key in status.readings]
        if self._changed(state, readings):
            shown = entities.of_device(readings, availability, self._available(availability))
            yield from self._announce(state, name, None, model, shown)

    def _announce(self, state: str, name: str, title: str | None, model: str, shown: Entities) -> Iterator[Message]:
        device, topic = self._id(state), self._config_topic(state)
        # Releases without default_entity_id make the same ids out of this name and the entities' own.
        name = f"{self._topics.base} {name}"
        for key, entity in shown.items():
            entity["unique_id"] = f"{device}_{key}"
            entity["default_entity_id"] = f"{entity['platform']}.{slug(name + ' ' + str(entity['name']))}"
            if "json_attributes_template" in entity:
                entity["json_attributes_topic"] = state
        config = {
            "device": {"identifiers": [device], "name": title or name, "manufacturer": "lightloop", "model": model},
            "origin": {"name": "lightloop", "sw_version": __version__},
            "state_topic": state,
            **self._available(),
        }
        notes = [f"{entity['platform']}.{key}" for key, entity in shown.items()]
        gone = [note for note in self._ledger.notes(topic) if note not in notes]
        self._ledger.enter(topic, notes + gone)
        if gone:  # an entity is removed by sending its platform alone, and then leaving it out
            self._shrunk[topic] = notes
            bare = {key: {"platform": platform} for platform, key in (note.split(".") for note in gone)}
            yield Message(topic, encode({**config, "components": {**shown, **bare}}))
        yield Message(topic, encode({**config, "components": shown}))

    def _available(self, *more: str) -> Fields:
        return {"availability": [{"topic": each} for each in (self._topics.status, *more)], "availability_mode": "all"}

    def _id(self, state: str) -> str:
        return safe_id(state.removesuffix("/state"))

    def _config_topic(self, state: str) -> str:
        return f"{self._keys.discovery_prefix}/device/{self._id(state)}/config"
