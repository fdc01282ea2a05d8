"""A Vitolink line in the site file."""

from collections.abc import Iterator, Mapping

from lightloop.config.area import Area
from lightloop.config.bus import Serial
from lightloop.config.devices.base import GatewayKeys, Wiring
from lightloop.config.fields import Name
from lightloop.config.problems import Finding


class VitolinkKeys(GatewayKeys):
    channel_keys = ("controller", "load")

    bus: Name

    @property
    def wiring(self) -> Wiring:
        return Wiring(self.bus, "vitolink", None, Serial())

    def errors(self, name: str, areas: Mapping[str, Area]) -> Iterator[Finding]:
        return iter(())
