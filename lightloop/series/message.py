"""A table out of a parsed JSON message. Keys match in any letter case, and the slots may come in several forms."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime, tzinfo
from typing import Any

from lightloop.config.text import fold
from lightloop.config.typed import parse_duration
from lightloop.series.csv_file import MAX_COLUMNS
from lightloop.series.stamps import is_stamp, read_stamps, unix_times
from lightloop.series.table import Table, Unreadable

MAX_SLOTS = 10_000
_LISTS = ("slots", "prices", "forecast", "forecasts", "data", "values", "rates", "points", "ghi", "irradiance")
_STEPS = ("step", "interval", "resolution")

Message = Mapping[str, Any]


def as_message(payload: object) -> Message:
    """The part with the content, out of any wrapping by Home Assistant."""
    if isinstance(payload, list):
        return {"slots": payload}
    if not isinstance(payload, dict):
        raise ValueError('it must be a JSON object such as {"slots": [{"time": "2026-11-02T13:00Z", "value": 17}]}.')
    message = {fold(str(key)): value for key, value in payload.items()}
    for wrapper in ("service_response", "attributes"):
        if isinstance(inner := message.pop(wrapper, None), dict):
            message |= {fold(str(key)): value for key, value in inner.items()}
    return message


def slots_table(message: Message, zone: tzinfo) -> Table:
    """From a list of slots, a list for each key, values by their times, or a start, a step and values."""
    lists = {key: value for key, value in message.items() if isinstance(value, list)}
    if any(is_stamp(str(values[0])) for values in lists.values() if values):
        if len({*map(len, lists.values())}) > 1:
            raise ValueError(f"the lists {', '.join(lists)[:100]} differ in length. Give one value for each time.")
        return rows_table([dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)])
    slots = next((message[key] for key in _LISTS if isinstance(message.get(key), list | dict)), None)
    if slots is None:
        raise ValueError('it has no slots. Send {"slots": [{"time": "2026-11-02T13:00Z", "value": 17}, ...]}.')
    if isinstance(slots, dict):
        return rows_table([list(pair) for pair in slots.items()])
    if slots and not isinstance(slots[0], list | dict):
        return rows_table(_stepped(message, slots[: MAX_SLOTS + 1], zone))
    return rows_table(slots)


def rows_table(slots: list[Any]) -> Table:
    if not 0 < len(slots) <= MAX_SLOTS:
        raise ValueError(f"it has {'too many' if slots else 'no'} slots. Send 1 to {MAX_SLOTS:,}.")
    rows = []
    for number, slot in enumerate(slots, start=1):
        if isinstance(slot, list) and len(slot) in (2, 3):
            slot = dict(zip(("start", "value") if len(slot) == 2 else ("start", "end", "value"), slot, strict=True))
        if not isinstance(slot, dict):
            raise ValueError(f"slot {number} is not an object with a time and a value.")
        rows.append(slot)
    if len(names := list(dict.fromkeys(key for row in rows for key in row))) > MAX_COLUMNS:
        raise ValueError(f"its slots have more than {MAX_COLUMNS} keys. Give each a time and a value.")
    return Table([str(name) for name in names], [[text(row.get(name)) for row in rows] for name in names])


def text(value: object) -> str:
    return "" if value is None else "[...]" if isinstance(value, list | dict) else str(value).strip()[:200]


@contextmanager
def naming_slots() -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise ValueError(str(error) if error.row is None else f"slot {error.row + 1}: {error}") from None


def _stepped(message: Message, values: list[Any], zone: tzinfo) -> list[Any]:
    step = next((parse_duration(text(message[key])) for key in _STEPS if key in message), None)
    if not step or step > 1e6 or not is_stamp(first := text(message.get("start"))):
        raise ValueError('bare values need their times. Add "start" and a "step" such as "15m".')
    start = unix_times(read_stamps([first], day_first=False), zone)[0]
    if math.isnan(start):
        raise ValueError("the clock change skips its start. Give it with an offset, such as 2026-03-29T03:00+02:00.")
    edges = [datetime.fromtimestamp(start + index * step, UTC).isoformat() for index in range(len(values) + 1)]
    return [list(slot) for slot in zip(edges, edges[1:], values, strict=False)]
