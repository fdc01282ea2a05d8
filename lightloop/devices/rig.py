"""A site's devices, each with its driver and on its bus."""

import asyncio
from collections.abc import Callable, Collection, Mapping
from typing import Any

from lightloop.clock import Clock
from lightloop.config.area import Area
from lightloop.config.devices.base import Wiring
from lightloop.config.site import Site
from lightloop.devices.hlp.gateway import HlpGateway
from lightloop.devices.interfaces import Gateway, Hookup, Sensor
from lightloop.devices.line import Line, Trace
from lightloop.devices.sensors.hukx import Hukx
from lightloop.devices.sensors.mapped import MappedSensor
from lightloop.devices.sensors.sflint import Sflint
from lightloop.devices.ulaide.gateway import UlaideGateway
from lightloop.devices.vitolink.gateway import VitolinkGateway

SENSOR_DRIVERS: dict[str, Callable[[Hookup, Any], Sensor]] = {
    "hukx": Hukx,
    "modbus": MappedSensor,
    "sflint": Sflint,
}
GATEWAY_DRIVERS: dict[str, Callable[[Hookup, Any, Mapping[str, Area]], Gateway]] = {
    "hlp": HlpGateway,
    "ulaide": UlaideGateway,
    "vitolink": VitolinkGateway,
}


class Rig:
    """Making it touches nothing: a bus is opened when it is first used. Sensors on no bus are not in it."""

    def __init__(self, site: Site, clock: Clock, *, read_only: bool = False, trace: Trace | None = None) -> None:
        installation = site.installation
        self._lines = {name: Line(bus, installation.serial(name), trace) for name, bus in site.buses.items()}

        def hookup(name: str, wiring: Wiring) -> Hookup:
            return Hookup(name, self._lines[wiring.bus], clock, site.control.interval, read_only)

        self.sensors = {
            name: SENSOR_DRIVERS[keys.type](hookup(name, keys.wiring), keys)
            for name, keys in site.sensors.items()
            if keys.wiring
        }
        self.gateways = {
            name: GATEWAY_DRIVERS[keys.type](hookup(name, keys.wiring), keys, installation.areas_of(name))
            for name, keys in site.gateways.items()
        }

    def close(self) -> None:
        for line in self._lines.values():
            line.close()


async def put_out(site: Site, clock: Clock, areas: Collection[str]) -> dict[str, str]:
    """Switch these areas' lamps off, on all gateways side by side. Returns why it failed, by gateway."""
    rig = Rig(site.model_copy(update={"areas": {name: site.areas[name] for name in areas}}), clock)
    names = list(dict.fromkeys(site.areas[name].gateway for name in areas))
    try:
        outcomes = await asyncio.gather(*(rig.gateways[name].switch_off() for name in names), return_exceptions=True)
    finally:
        rig.close()
    return {name: str(outcome) or repr(outcome) for name, outcome in zip(names, outcomes, strict=True) if outcome}
