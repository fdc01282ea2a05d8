"""Times as files and messages spell them, made into Unix seconds.

The order of day and month is settled for a column as a whole. A time with no offset is on the given zone's clock:
in the hour that autumn repeats, the first of two equal times is the earlier one.
"""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from itertools import pairwise

import numpy as np

from lightloop.config.typed import date_readings, quoted
from lightloop.control.series import Floats
from lightloop.series.table import Unreadable

_ABBREVIATIONS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|(?:19|20)\d{6}|\d\d?[- ][a-z]{3,9}[- ]\d{4}|[a-z]{3,9} \d\d?,? \d{4}"
_CLOCK = r"(?P<hour>\d\d?)[:.](?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d)(?:[.,]\d{1,9})?)? ?(?P<half>[ap]m)?"
_ZONE = rf" ?\(?(?P<name>{'|'.join(_ABBREVIATIONS)})?(?P<offset>[+-][01]?\d(?::?[0-5]\d)?)?\)?"
_STAMP = re.compile(rf"(?P<date>{_DATE})(?:[t ,]{{1,3}}{_CLOCK}{_ZONE})?", re.I)
_EPOCH = re.compile(r"1\d{9}(\d{3})?(\.\d{1,9})?")
_YEARS = range(1900, 2201)


def is_stamp(text: str) -> bool:
    """A date, a time with its date, or a range of them."""
    return bool(_EPOCH.fullmatch(text)) or all(map(_STAMP.fullmatch, text.split(" - ", 1)))


def fixed_zone(offset: str) -> tzinfo:
    """From `+1`, `+01:00` or `-0530`."""
    digits = offset[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    return timezone(timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if offset[0] == "-" else 1))


def read_stamps(texts: Sequence[str], day_first: bool) -> list[datetime]:
    """With a zone where the text has one. `day_first` is for a format that is known to be so."""
    try:
        stamps = list(map(datetime.fromisoformat, texts))
        if len(texts[0]) > 10 and texts[0][4] == "-" and all(stamp.year in _YEARS for stamp in stamps):
            return stamps
    except ValueError:
        pass
    if all(map(_EPOCH.fullmatch, texts)):
        return [datetime.fromtimestamp(int(text[:10]), UTC) for text in texts]
    matches = []
    for row, text in enumerate(texts):
        if not (match := _STAMP.fullmatch(text)) or int(match["hour"] or 0) > (12 if match["half"] else 24):
            raise Unreadable(f"{quoted(text)} is not a time. Write it as 2026-11-02T13:00+01:00.", row)
        matches.append(match)
    days = _days([match["date"] for match in matches], day_first)
    return [_stamp(match, days[match["date"]]) for match in matches]


def unix_times(stamps: Sequence[datetime], zone: tzinfo) -> Floats:
    """NaN for a time that the zone's clock skips in spring."""
    if all(stamp.tzinfo for stamp in stamps):
        return np.array(list(map(datetime.timestamp, stamps)))
    order = -1 if stamps[0].replace(tzinfo=None) > stamps[-1].replace(tzinfo=None) else 1
    seen: set[datetime] = set()
    times = []
    for stamp in stamps[::order]:
        clock = stamp.tzinfo or zone
        early, late = stamp.replace(tzinfo=clock).timestamp(), stamp.replace(tzinfo=clock, fold=1).timestamp()
        times.append(np.nan if late < early else late if stamp in seen else early)
        if late > early:
            seen.add(stamp)
    return np.array(times[::order])


def _stamp(match: re.Match[str], day: date) -> datetime:
    hour, zone = int(match["hour"] or 0), None
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].casefold() == "pm" else 0)
    if match["offset"]:
        zone = fixed_zone(match["offset"])
    elif match["name"]:
        zone = timezone(timedelta(hours=_ABBREVIATIONS[match["name"].casefold()]))
    since_midnight = timedelta(hours=hour, minutes=int(match["minute"] or 0), seconds=int(match["second"] or 0))
    return datetime.combine(day, time(), zone) + since_midnight


def _days(texts: list[str], day_first: bool) -> dict[str, date]:
    """Of the two orders, the one in which all are dates; if both are, the one in which one day follows another."""
    readings = {text: date_readings(text) for text in dict.fromkeys(texts)}
    orders = [{text: day for text, days in readings.items() if (day := days[order])} for order in (0, 1)]
    if day_first or "." in texts[0]:  # no country writes the month first between points
        del orders[1]
    whole = [days for days in orders if len(days) == len(readings)]
    if not whole:
        best = max(orders, key=len)
        text = next(text for text in readings if text not in best)
        raise Unreadable(f"{quoted(text)} is not a date. Write it as 2026-11-02.", texts.index(text))
    if whole[0] == whole[-1]:
        return whole[0]
    running = [days for days in whole if any((b - a).days == 1 for a, b in pairwise(sorted(days.values())))]
    if len(running) == 1:
        return running[0]
    text = next(text for text in readings if whole[0][text] != whole[1][text])
    raise Unreadable(f"{quoted(text)} is ambiguous. Write {whole[0][text]} or {whole[1][text]}.", texts.index(text))
