"""An HLP gateway in the site file."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

from lightloop.config.area import Area
from lightloop.config.bus import Serial
from lightloop.config.devices.base import GatewayKeys, ModbusAddress, Wiring
from lightloop.config.fields import FilePath, Name, choice
from lightloop.config.problems import Finding


class HlpKeys(GatewayKeys):
    area_keys = ("control_area", "luminaires")
    channel_keys = ("power_on",)

    bus: Name
    address: ModbusAddress = 1
    map: FilePath
    control: Annotated[Literal["micromole", "percent"], choice("micromole", "percent")] = "micromole"

    @property
    def wiring(self) -> Wiring:
        return Wiring(self.bus, "modbus", self.address, Serial())

    def errors(self, name: str, areas: Mapping[str, Area]) -> Iterator[Finding]:
        return iter(())
