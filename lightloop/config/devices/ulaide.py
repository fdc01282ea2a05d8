"""A Ulaide gateway in the site file."""

from collections.abc import Iterator, Mapping

from lightloop.config.area import Area
from lightloop.config.bus import Serial
from lightloop.config.devices.base import GatewayKeys, ModbusAddress, Wiring
from lightloop.config.fields import Name
from lightloop.config.problems import Finding


class UlaideKeys(GatewayKeys):
    channel_keys = ("module", "circuit")

    bus: Name
    address: ModbusAddress = 1

    @property
    def wiring(self) -> Wiring:
        return Wiring(self.bus, "modbus", self.address, Serial(9600, "none", 1))

    def errors(self, name: str, areas: Mapping[str, Area]) -> Iterator[Finding]:
        return iter(())
