"""Between one area's raw counts and the grower's units and words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from lightloop.config.area import Area
from lightloop.config.devices.hlp import HlpKeys
from lightloop.config.devices.hlp_map import FOLLOW_LAST, LIMITS
from lightloop.control.faults import Fault
from lightloop.control.readings import Levels
from lightloop.devices.hlp.registers import Counts
from lightloop.devices.hlp.search import above_minimum

Raw = Mapping[str, Counts]  # by field

_STATUS_BITS = ("general issue", "gateway configuration issue", "lighting network issue")  # 10.2
_FIRST_MAKERS_BIT = 8
_TOLERANCE = 0.05  # of a channel's full light
_TINY = 1e-6  # keeps 0.3 / 0.1 from being rounded down to 2


def status_words(status: int) -> list[str]:
    return [
        _STATUS_BITS[bit]
        if bit < len(_STATUS_BITS)
        else f"{'reserved' if bit < _FIRST_MAKERS_BIT else 'manufacturer-specific'} bit {bit}"
        for bit in range(16)
        if status >> bit & 1
    ]


class Scales:
    """Setpoints are reckoned in steps: the finest that both the setpoint and its verification can hold exactly."""

    def __init__(self, keys: HlpKeys, area: Area) -> None:
        self._keys = keys
        self._area = area
        self._fields = keys.map.areas
        self._max_ppfd = [channel.max_ppfd for channel in area.channels]
        self._floor_m2 = keys.floor_m2(area)
        written = ["setpoint_percent"] if keys.control == "percent" else ["setpoint_umol", "verification"]
        scales = [Fraction(str(self._fields[name].scale)) for name in written]
        self._step = math.lcm(*(s.numerator for s in scales)) / math.gcd(*(s.denominator for s in scales))
        self._ppfd = [most / full for most, full in zip(self._max_ppfd, keys.full_scale(area), strict=True)]
        self.full = tuple(int(full / self._step + _TINY) for full in keys.full_scale(area))

    def request(self, levels: Levels) -> Counts:
        """Rounded down, so that no channel gets more than was asked."""
        over = max(1.0, *(level / most for level, most in zip(levels, self._max_ppfd, strict=True)))
        return tuple(
            int(max(level, 0.0) / over / ppfd / self._step + _TINY)
            for level, ppfd in zip(levels, self._ppfd, strict=True)
        )

    def levels(self, steps: Sequence[float]) -> Levels:
        return tuple(round(count * self._step * ppfd, 9) for count, ppfd in zip(steps, self._ppfd, strict=True))

    def counts(self, field: str, steps: Counts) -> Counts:
        factor = round(self._step / self._fields[field].scale)
        return tuple(count * factor for count in steps)

    def steps(self, field: str, counts: Counts, *, up: bool = False) -> Counts:
        factor = self._fields[field].scale / self._step
        if factor == 1:
            return counts
        return tuple(math.ceil(count * factor - _TINY) if up else int(count * factor + _TINY) for count in counts)

    def limits(self, raw: Raw) -> tuple[Counts, Counts]:
        lowest, highest = LIMITS
        return self.steps(lowest, raw[lowest], up=True), self.steps(highest, raw[highest])

    def percent_minimum(self, raw: Raw) -> Counts:
        return self.steps("minimum_percent", raw.get("minimum_percent", (0,) * len(self.full)), up=True)

    def percent_target(self, request: Counts, raw: Raw) -> Counts:
        return above_minimum(request, self.percent_minimum(raw))

    def emitted(self, field: str, counts: Counts, raw: Raw) -> Levels:
        """The light for a setpoint or a realized value. A percentage under the minimum gives the minimum (9.1)."""
        values = self._values(field, counts)
        if field.endswith("umol"):
            return tuple(round(value / self._floor_m2, 9) for value in values)
        if "minimum_percent" in raw:
            minimum = self._values("minimum_percent", raw["minimum_percent"])
            values = [value and max(value, least) for value, least in zip(values, minimum, strict=True)]
        return tuple(round(min(value, 100) * most / 100, 9) for value, most in zip(values, self._max_ppfd, strict=True))

    def realized(self, raw: Raw) -> Levels | None:
        """Lamps that were lit by a percentage may show only there."""
        exact = self._keys.control == "micromole" and "realized_umol" in raw
        if exact and (any(raw["realized_umol"]) or "realized_percent" not in raw):
            return self.emitted("realized_umol", raw["realized_umol"], raw)
        return self.emitted("realized_percent", raw["realized_percent"], raw) if "realized_percent" in raw else None

    def alike(self, these: Levels, those: Levels) -> bool:
        """Off is like nothing but off."""
        return any(these) == any(those) and all(
            abs(this - that) <= _TOLERANCE * most for this, that, most in zip(these, those, self._max_ppfd, strict=True)
        )

    def power_w(self, raw: Raw) -> float | None:
        """No lamps have a maximum of 0 W, so a gateway that gives 0 for both does not know their power."""
        power = self._value("power", raw)
        return power if power or self._value("max_power", raw) else None

    def working(self, raw: Raw) -> float:
        total, silent = self._value("luminaires", raw), self._value("unresponsive", raw)
        return max(1 - silent / total, 0.0) if total and silent else 1.0

    def power_on_changes(self, raw: Raw) -> list[int | None]:
        """For each channel, what to write if its power-on setting is configured and the gateway holds another."""
        if "power_on_percent" not in raw:
            return []
        scale = self._fields["power_on_percent"].scale
        wanted = [
            None if each is None else FOLLOW_LAST if each == "last" else round(each / scale)
            for each in (channel.power_on for channel in self._area.channels)
        ]
        return [None if new == old else new for new, old in zip(wanted, raw["power_on_percent"], strict=True)]

    def details(self, raw: Raw) -> dict[str, object]:
        details: dict[str, object] = {"status": status_words(raw["status"][0])} if "status" in raw else {}
        details |= {name: raw[name][0] for name in ("luminaires", "unresponsive") if name in raw}
        if "power" in self._fields:
            details |= {"power_w": self.power_w(raw), "max_power_w": self._value("max_power", raw) or None}
        if "measurement" in raw and self._keys.measurements:
            details["measurements"] = dict(self._measurements(raw["measurement"]))
        return details

    def everything(self, raw: Raw) -> dict[str, object]:
        """For an installer: every field that was read, in the gateway's own units."""
        shown = self.details(raw)
        for name, counts in raw.items():
            if name.endswith(("percent", "umol", "measurement")):
                shown[name] = [
                    "last" if (name, count) == ("power_on_percent", FOLLOW_LAST) else value
                    for count, value in zip(counts, self._values(name, counts), strict=True)
                ]
        return shown

    def faults(self, raw: Raw) -> Iterator[Fault]:
        """What the gateway itself says is wrong."""
        if status := raw.get("status", (0,))[0]:
            words = ", ".join(status_words(status))
            yield Fault("gateway_status", f"The gateway reports: {words}. The lamps may be off; see its manual.")
        if silent := raw.get("unresponsive", (0,))[0]:
            message = f"{silent} luminaires do not respond, and their light is not counted. Check their power."
            yield Fault("luminaires_unresponsive", message, "warning")
        total, configured = self._value("luminaires", raw), self._area.luminaires
        if total and configured and total != configured:
            message = f"The gateway has {total:g} luminaires here and the site file {configured}. Correct one."
            yield Fault("luminaires_differ", message, "warning")
        settings = zip(self._area.channels, raw.get("power_on_percent", ()), strict=False)
        if lit := [channel.name for channel, count in settings if count not in (0, FOLLOW_LAST)]:
            message = f"After a power cut {', '.join(lit)} will burn, also in the dark period. Set `power_on: 0`."
            yield Fault("power_on_lit", message, "warning")

    def _value(self, field: str, raw: Raw) -> float | None:
        return self._values(field, raw[field])[0] if field in raw else None

    def _values(self, field: str, counts: Counts) -> list[float]:
        scale = self._fields[field].scale
        return [round(count * scale, 9) for count in counts]

    def _measurements(self, counts: Counts) -> Iterator[tuple[str, object]]:
        field = self._fields["measurement"]
        size = len(field.counts)
        for name, measurement in self._keys.measurements.items():
            count = counts[measurement.number - 1]
            if measurement.signed and count >= size // 2:
                count -= size
            yield name, {"value": round(count * (measurement.scale or field.scale), 9), "unit": measurement.unit}
