"""An HLP gateway's register map: the only source of its addresses.

A field's register is `address + (area - 1) * area_stride + (channel - 1) * channel_stride`. The whole map is
checked, not only the areas in use, so that adding an area never uncovers a mistake in it.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated

from pydantic import Field, model_validator

from lightloop.config.fields import Flag, Typed, choice, number, whole
from lightloop.config.model import Model, read_document, validate
from lightloop.config.problems import ConfigError, Finding, KeyPath
from lightloop.config.text import fold

MODULES = {
    "Base": ("minimum_percent", "power_on_percent", "setpoint_percent"),
    "System status": ("status", "luminaires", "unresponsive", "realized_percent"),
    "Power": ("power", "max_power"),
    "Exact Light Control": (
        "setpoint_umol",
        "realized_umol",
        "verification",
        "verification_minimum",
        "verification_maximum",
    ),
    "Universal Measurements": ("measurement",),
}
FIELDS = tuple(name for names in MODULES.values() for name in names)
LIMITS = ("verification_minimum", "verification_maximum")
VOLATILE = ("setpoint_percent", "setpoint_umol", "verification")  # the loop writes these all day
WRITABLE = (*VOLATILE, "power_on_percent")
APPLY = "apply_settings"
MEASUREMENTS = 10
FOLLOW_LAST = 0xFFFF  # as a power-on setting (10.8)
GENERAL_SETTINGS = range(100)  # non-volatile (6.4)

_ONE_AN_AREA = ("status", "luminaires", "unresponsive", "power", "max_power")
_SIMULATOR_MAP = Path(__file__).parents[2] / "maps" / "hlp-simulator.yaml"
_TYPES = {"uint16": "u16", "int16": "i16", "uint32": "u32", "int32": "i32"}

Word = Annotated[int, whole(0, 0xFFFF)]


class Number(Model):
    address: Word
    """Zero-based, as it goes on the wire."""
    type: Annotated[str, choice(*_TYPES.values(), also=_TYPES)] = "u16"
    scale: Annotated[float, number(1e-6, 1e6)] = 1.0
    """The value is the register's content times this."""
    word_order: Annotated[str, choice("high_first", "low_first")] = "high_first"
    """For a number of two registers."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_blank(cls, data: object) -> object:
        if isinstance(data, dict) and (blank := [key for key, value in data.items() if value is None]):
            raise ValueError(f"is not filled in. Copy its {', '.join(blank)} from the gateway's register table.")
        return data

    @property
    def width(self) -> int:
        return 2 if self.type.endswith("32") else 1

    @property
    def counts(self) -> range:
        """All that it can hold."""
        size = 1 << 16 * self.width
        return range(-size // 2, size // 2) if self.type[0] == "i" else range(size)

    def encode(self, count: int) -> list[int]:
        words = list(divmod(count & 0xFFFF_FFFF, 0x10000))[-self.width :]
        return words if self.word_order == "high_first" else words[::-1]

    def decode(self, words: Mapping[int, int], starts: Sequence[int]) -> tuple[int, ...]:
        """The counts that begin at these addresses."""
        if self.width == 1:
            found = tuple(map(words.__getitem__, starts))
        else:
            high, low = (0, 1) if self.word_order == "high_first" else (1, 0)
            found = tuple(words[start + high] << 16 | words[start + low] for start in starts)
        if self.type[0] == "u":
            return found
        half = self.counts.stop
        return tuple((count + half) % (2 * half) - half for count in found)


class Setting(Number):
    writable: Flag = False
    """Whether `lightloop device` may write it. The loop never does."""


class AreaField(Number):
    area_stride: Word
    """From one control area's register to the next one's."""
    channel_stride: Word | None = None
    """From one channel's register to the next one's; for `measurement`, through the ten."""

    def starts(self, area: int, count: int) -> range:
        """Where each of an area's first `count` values begins."""
        first, stride = self.address + (area - 1) * self.area_stride, self.channel_stride or 1
        return range(first, first + count * stride, stride)


class HlpMap(Model):
    """The registers of an HLP gateway."""

    kind: Annotated[str, choice("hlp")] = "hlp"
    simulator_only: Flag = False
    """The addresses are invented, so the map is refused on any bus but loopback or a pty."""
    max_areas: Annotated[int, whole(1, 100)] = 100
    """For a gateway that has fewer control areas than the protocol allows."""
    max_channels: Annotated[int, whole(1, 8)] = 8
    """For a gateway that has fewer channels an area."""
    general: dict[Annotated[str, Typed(fold, {"type": "string"})], Setting] = Field(default_factory=dict)
    """The general settings, under names of your choice. Only apply_settings has a meaning."""
    areas: dict[Annotated[str, choice(*FIELDS)], AreaField]
    """The fields of a control area. A module is supported when all of its fields are here."""

    @property
    def modules(self) -> list[str]:
        return [module for module, names in MODULES.items() if any(name in self.areas for name in names)]

    def count(self, field: str, channels: int | None = None) -> int:
        """How many values a field has in an area with this many channels."""
        return 1 if field in _ONE_AN_AREA else MEASUREMENTS if field == "measurement" else channels or self.max_channels

    def expanded(self) -> Iterator[tuple[int, str, int, int]]:
        """Every register of every control area: its address, field, area and channel."""
        for name, field in self.areas.items():
            offsets, count = range(field.width), self.count(name)
            for area in range(1, self.max_areas + 1):
                for channel, start in enumerate(field.starts(area, count), start=1):
                    for offset in offsets:
                        yield start + offset, name, area, channel

    def describe(self, field: str, area: int, channel: int) -> str:
        if field == "measurement":
            return f"measurement {channel} of area {area}"
        return f"{field} of area {area}" + ("" if field in _ONE_AN_AREA else f", channel {channel}")


def shipped_hlp_maps() -> dict[str, Path]:
    return {_SIMULATOR_MAP.stem: _SIMULATOR_MAP}


def load_hlp_map(path: Path) -> HlpMap:
    document = read_document(path)
    hlp_map = validate(HlpMap, document)
    findings = [*_incomplete(hlp_map), *(list(_field_errors(hlp_map)) or _overlaps(hlp_map))]
    if findings:
        raise ConfigError(document.problem(*finding) for finding in findings)
    return hlp_map


def _incomplete(hlp_map: HlpMap) -> Iterator[Finding]:
    exact = "Exact Light Control" in hlp_map.modules
    if not exact and "Base" not in hlp_map.modules:
        yield ("areas",), "no field holds a setpoint. Add those of the Base module, or of Exact Light Control."
    for module in hlp_map.modules:
        present = [name for name in MODULES[module] if name in hlp_map.areas]
        excused = [*present, "minimum_percent"] if exact else present  # 10.7
        if missing := [name for name in MODULES[module] if name not in excused]:
            remedy = f"Add {', '.join(missing)}, or remove {', '.join(present)}."
            yield ("areas", present[0]), f"the module {module} is incomplete. {remedy}"


def _field_errors(hlp_map: HlpMap) -> Iterator[Finding]:
    for name, field in hlp_map.areas.items():
        count = hlp_map.count(name)
        if count > 1 and not field.channel_stride:
            yield ("areas", name), f"{name} has {count} values an area. Add its channel_stride."
        elif (last := field.starts(hlp_map.max_areas, count)[-1] + field.width - 1) > 0xFFFF:
            yield ("areas", name), f"{name} runs to {last}, past the last address. Check its strides, or set max_areas."
        elif name in VOLATILE and field.address in GENERAL_SETTINGS:
            yield ("areas", name), f"{name} lies among the non-volatile general settings, 0 to 99. Check its address."


def _overlaps(hlp_map: HlpMap) -> Iterator[Finding]:
    """The first overlap of each pair of fields."""
    general = [
        (setting.address + offset, name, 0, 0)
        for name, setting in hlp_map.general.items()
        for offset in range(setting.width)
    ]
    owners: dict[int, tuple[str, int, int]] = {}
    pairs: set[tuple[str, str]] = set()
    for address, name, area, channel in (*general, *hlp_map.expanded()):
        if (other := owners.get(address)) and (other[0], name) not in pairs:
            pairs.add((other[0], name))
            this, that = (hlp_map.describe(*each) if each[1] else each[0] for each in ((name, area, channel), other))
            place: KeyPath = ("areas" if area else "general", name)
            remedy = "Check both addresses and strides; for a smaller gateway, set max_areas or max_channels."
            yield place, f"{this} overlaps {that} at register {address}. {remedy}"
        owners.setdefault(address, (name, area, channel))
