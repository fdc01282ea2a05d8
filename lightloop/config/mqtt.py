"""The `mqtt` section of the site file."""

from typing import Annotated

from lightloop.config.fields import Text, whole
from lightloop.config.model import Model


class Mqtt(Model):
    host: Text = "127.0.0.1"
    port: Annotated[int, whole(1, 65535)] = 1883
    base_topic: Text = "lightloop"
