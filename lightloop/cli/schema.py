"""`lightloop schema`: JSON Schemas for editors, made from the models that read the files."""

import json
from enum import StrEnum
from typing import Annotated

import typer


class Kind(StrEnum):
    SITE = "site"
    RECIPE = "recipe"
    SENSOR_MAP = "sensor-map"
    HLP_MAP = "hlp-map"


def schema(kind: Annotated[Kind, typer.Argument(metavar="KIND", help=", ".join(Kind), case_sensitive=False)]) -> None:
    """Print a JSON Schema, with which an editor can complete and check a file."""
    from lightloop.config.schemas import json_schema

    typer.echo(json.dumps(json_schema(kind), indent=2, ensure_ascii=False))
