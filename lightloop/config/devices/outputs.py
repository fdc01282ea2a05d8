"""Checks for makes whose channels each name their own output with two keys."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from lightloop.config.area import Area, Channel
from lightloop.config.problems import Finding, KeyPath


@dataclass(frozen=True)
class Placed:
    """A channel, and where it stands in the site file."""

    place: KeyPath
    label: str
    channel: Channel


def placed_channels(areas: Mapping[str, Area]) -> list[Placed]:
    return [
        Placed(("areas", name, "channels", index), f"channel {channel.name} of area {name}", channel)
        for name, area in areas.items()
        for index, channel in enumerate(area.channels)
    ]


def output_errors(gateway: str, keys: tuple[str, ...], areas: Mapping[str, Area]) -> Iterator[Finding]:
    """Channels that lack one of the keys, or have the same values for them as another."""
    taken: dict[str, Placed] = {}
    for each in placed_channels(areas):
        if missing := [key for key in keys if getattr(each.channel, key) is None]:
            yield each.place, f"{each.label} does not say where it is on {gateway}. Add {' and '.join(missing)}."
            continue
        output = ", ".join(f"{key} {getattr(each.channel, key)}" for key in keys)
        if (first := taken.setdefault(output, each)) is not each:
            yield each.place, f"{each.label} is on the same output as {first.label}: {output}. Change one."
