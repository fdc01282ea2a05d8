"""The `prices` section of the site file."""

from typing import Annotated

from lightloop.config.fields import FilePath, Text, number
from lightloop.config.model import Model


class Prices(Model):
    file: FilePath | None = None
    unit: Text | None = None
    surcharge_per_kwh: Annotated[float, number(-100, 100)] = 0.0
