"""Between light on the crop and the whole steps of a dimmer that has no other limits."""

import math
from collections.abc import Sequence

from lightloop.config.area import Channel
from lightloop.control.readings import Levels

_ROUNDING = 1e-6  # a level that has been through some arithmetic still counts as the minimum


def to_steps(ppfd: float, channel: Channel, full: int) -> int:
    """The nearest of `full` steps on which the channel burns. Below its minimum it is off."""
    minimum = channel.max_ppfd if channel.switch else channel.min_ppfd
    if not ppfd >= minimum - _ROUNDING:
        return 0
    lowest = math.ceil(minimum / channel.max_ppfd * full - _ROUNDING)
    return max(lowest, round(min(ppfd / channel.max_ppfd, 1) * full))


def to_ppfd(steps: int, channel: Channel, full: int) -> float:
    return channel.max_ppfd * min(steps, full) / full


def working_share(levels: Levels, works: Sequence[bool]) -> float:
    """The share of the light that comes from channels that work; with all off, the share of such channels."""
    weights = levels if any(levels) else [1.0] * len(levels)
    return sum(weight for weight, sound in zip(weights, works, strict=True) if sound) / sum(weights)
