"""A Modbus sensor's register map: the only source of its addresses.

A few names mean something to the loop. Any other register is there to be published, or for commissioning.
"""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from lightloop.config.bus import Parity
from lightloop.config.fields import Flag, Text, Typed, choice, number, whole
from lightloop.config.model import Model, read_document, validate
from lightloop.config.problems import ConfigError, Finding, suggestion
from lightloop.config.text import fold

INTEGERS = {"u16": 1, "i16": 1, "u32": 2, "i32": 2, "u64": 4}  # each type's size in registers
NUMBERS = INTEGERS | {"float": 2}
SIZES = NUMBERS | {"bool": 1, "date": 4, "string32": 16, "statistic": 8}
LIGHT: tuple[Literal["irradiance", "ppfd"], ...] = ("irradiance", "ppfd")
IDENTITY = ("model", "serial_number", "calibration_date")

_SHIPPED = Path(__file__).parents[2] / "maps"
_OTHER_SPELLINGS = {
    "float32": "float",
    "f32": "float",
    "timestamp": "date",
    **{name.replace("i", "int").replace("u", "uint"): name for name in INTEGERS},
}

Word = Annotated[int, whole(0, 0xFFFF)]
RegisterName = Annotated[str, Typed(fold, {"type": "string"})]


class Register(Model):
    address: Word
    """Zero-based, as it goes on the wire."""
    type: Annotated[str, choice(*SIZES, also=_OTHER_SPELLINGS)]
    scale: Annotated[float, number(0, 1e6, above=True)] = 1.0
    """The value is the register's content times this."""
    decimals: RegisterName | None = None
    """The register beside this one that tells by what power of ten to divide."""
    word_order: Annotated[str, choice("high_first", "low_first")] = "high_first"
    """For a number of more than one register."""
    enumeration: dict[Word, Text] = Field(default_factory=dict)
    """The values that a u16 can have, each with its name."""
    writable: Flag = False
    """Whether `lightloop device` may write it. The loop never does."""
    publish: Flag = False
    """Read it at every poll, and publish it under its name."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_blank(cls, data: object) -> object:
        if isinstance(data, dict) and data.get("address", "") is None:
            raise ValueError("is not filled in. Copy its address from the instrument's register list, or remove it.")
        return data

    @property
    def size(self) -> int:
        return SIZES[self.type]

    @property
    def end(self) -> int:
        return self.address + self.size


class FactorySerial(Model):
    baud: Annotated[int, whole(50, 1_000_000)] | None = None
    parity: Parity | None = None
    stop_bits: Annotated[int, whole(1, 2)] | None = None


class SensorMap(Model):
    """The registers of a Modbus light sensor."""

    kind: Annotated[str, choice("sensor")] = "sensor"
    simulator_only: Flag = False
    """The addresses are invented, so the map is refused on any bus but loopback or a pty."""
    serial: FactorySerial | None = None
    """The sensor's factory settings, for a bus that gives none."""
    function: Annotated[int, whole(3, 4)] = 3
    """3 reads holding registers, 4 input registers."""
    registers: dict[RegisterName, Register]

    @field_validator("registers")
    @classmethod
    def _calibration_is_a_date(cls, registers: dict[str, Register]) -> dict[str, Register]:
        """A Hukx register list gives a date's type as u64."""
        if (calibration := registers.get("calibration_date")) and calibration.type == "u64":
            registers["calibration_date"] = calibration.model_copy(update={"type": "date"})
        return registers

    @property
    def measures(self) -> Literal["irradiance", "ppfd"]:
        return next(quantity for quantity in LIGHT if _has(self, quantity))

    @property
    def statistic(self) -> str:
        """The name of the light's statistic, whether or not the map has it."""
        return f"{self.measures}_statistic"


def shipped_sensor_maps() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.yaml")) if not path.stem.startswith("hlp-")}


def load_sensor_map(path: Path) -> SensorMap:
    document = read_document(path)
    sensor_map = validate(SensorMap, document)
    findings = [*_light_errors(sensor_map), *_overlaps(sensor_map)]
    for name, register in sensor_map.registers.items():
        findings += [(("registers", name), f"{name} {cause}") for cause in _register_errors(register, sensor_map)]
    if findings:
        raise ConfigError(document.problem(*finding) for finding in findings)
    return sensor_map


def _has(sensor_map: SensorMap, quantity: str) -> bool:
    return quantity in sensor_map.registers or f"{quantity}_statistic" in sensor_map.registers


def _light_errors(sensor_map: SensorMap) -> Iterator[Finding]:
    found = [quantity for quantity in LIGHT if _has(sensor_map, quantity)]
    if not found:
        yield ("registers",), "no register holds the light. Add irradiance, irradiance_statistic or ppfd."
    elif len(found) > 1:
        yield ("registers",), "there is both irradiance and ppfd. Keep the one to control by, and rename the other."
    for quantity in found:
        for name, types in ((quantity, list(NUMBERS)), (f"{quantity}_statistic", ["statistic"])):
            if (register := sensor_map.registers.get(name)) and (register.type not in types or register.enumeration):
                yield ("registers", name), f"{name} cannot be of this type. Use one of: {', '.join(types)}."


def _overlaps(sensor_map: SensorMap) -> Iterator[Finding]:
    in_order = sorted(sensor_map.registers.items(), key=lambda entry: entry[1].address)
    for (first, earlier), (name, register) in pairwise(in_order):
        if register.address < earlier.end:
            span = f"0x{earlier.address:04X} to 0x{earlier.end - 1:04X}"
            yield ("registers", name), f"{name} overlaps {first}, which takes {span}. Check both addresses and types."


def _register_errors(register: Register, sensor_map: SensorMap) -> Iterator[str]:
    if register.end > 0x10000:
        yield "runs past the last address, 0xFFFF. Check its address and type."
    if (register.scale != 1 or register.decimals) and register.type not in (*NUMBERS, "statistic"):
        yield f"is a {register.type}, which cannot be scaled. Remove scale and decimals."
    if register.word_order != "high_first" and register.type not in NUMBERS:
        yield f"is a {register.type}, whose order is fixed. Remove word_order."
    if register.enumeration and (register.type != "u16" or register.scale != 1 or register.decimals):
        yield "has an enumeration, which only a plain u16 can have. Change its type."
    if register.writable and (register.type == "statistic" or register.decimals):
        yield "is a measurement and cannot be written. Remove writable."
    if register.decimals:
        if not (other := sensor_map.registers.get(register.decimals)):
            yield f"takes its decimals from an unknown register. {suggestion(register.decimals, sensor_map.registers)}"
        elif not _is_plain_integer(other) or (other.end != register.address and other.address != register.end):
            yield f"is read in one request with {register.decimals}, which must be a plain integer right beside it."


def _is_plain_integer(register: Register) -> bool:
    return register.type in INTEGERS and register.scale == 1 and not (register.decimals or register.enumeration)
