"""Light sensors in the site file."""

from typing import Annotated

from lightloop.config.bus import Serial
from lightloop.config.devices.base import ModbusAddress, SensorKeys, Wiring
from lightloop.config.fields import Name, Text, choice, duration, number, whole
from lightloop.control.readings import Quantity
from lightloop.control.units import DAY, MINUTE


class ModbusSensorKeys(SensorKeys):
    bus: Name
    address: ModbusAddress = 1
    map: Text

    @property
    def wiring(self) -> Wiring:
        return Wiring(self.bus, "modbus", self.address, Serial(19200, "even", 1))

    @property
    def measures(self) -> Quantity:
        return "irradiance"


class HukxKeys(ModbusSensorKeys):
    pass


class SflintKeys(SensorKeys):
    bus: Name
    address: Annotated[int, whole(0, 65535)]
    """As on the meter's label."""
    cycle_minutes: Annotated[int, whole(1, 60)] = 1
    """The meter's measurement cycle."""

    @property
    def wiring(self) -> Wiring:
        return Wiring(self.bus, "sflint", self.address, Serial(1200, "none", 1))

    @property
    def measures(self) -> Quantity:
        return "luminance"

    @property
    def lag(self) -> float:
        return self.cycle_minutes * MINUTE


class MqttSensorKeys(SensorKeys):
    topic: Text
    """Where something else publishes the reading."""
    quantity: Annotated[Quantity, choice("irradiance", "ppfd", "luminance")] = "irradiance"
    """irradiance in W/m², ppfd in µmol/m²/s, or luminance in cd/m²."""
    key: Text | None = None
    """For a JSON payload: the key that holds the reading, with dots between nested keys."""
    scale: Annotated[float, number(0, 1e6, above=True)] = 1.0
    """The payload is multiplied by this."""
    max_age: Annotated[float, duration(1, DAY)] = 10 * MINUTE
    """With no message for this long, the sensor counts as offline."""

    @property
    def wiring(self) -> None:
        return None

    @property
    def measures(self) -> Quantity:
        return self.quantity

    @property
    def lag(self) -> float:
        return self.max_age
