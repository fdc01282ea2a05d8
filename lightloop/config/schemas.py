"""JSON Schemas of the files. They describe the plain spelling; lightloop itself reads more."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import core_schema

from lightloop.config.devices import GATEWAYS, SENSORS
from lightloop.config.devices.hlp_map import HlpMap
from lightloop.config.devices.sensor_map import SensorMap
from lightloop.config.model import Model
from lightloop.config.recipe import RecipeFile
from lightloop.config.site import Site

MODELS: dict[str, type[Model]] = {"site": Site, "recipe": RecipeFile, "sensor-map": SensorMap, "hlp-map": HlpMap}


def json_schema(kind: str) -> dict[str, Any]:
    schema = MODELS[kind].model_json_schema(schema_generator=_ForEditors)
    definitions = schema.get("$defs", {})
    for name, device in (SENSORS | GATEWAYS).items():
        if device.__name__ in definitions:
            definitions[device.__name__]["properties"]["type"] = {"const": name}
    # An editor fills in a default when it completes a key. A stage's keys have none: they inherit.
    for key in definitions.get("StageKeys", {}).get("properties", {}).values():
        key.pop("default", None)
    return {"$schema": _ForEditors.schema_dialect, **schema, "title": f"lightloop {kind.replace('-', ' ')}"}


class _ForEditors(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> dict[str, Any]:
        """A default as it would be typed: `10s`, not 10.0."""
        described = self.generate_inner(schema["schema"])
        shown: Any = schema["schema"].get("serialization", {})
        if schema.get("default") is None or not shown.get("function") or shown.get("info_arg"):
            return described
        return {**described, "default": shown["function"](schema["default"])}
