"""What the status page shows. However large the site, a page holds a bounded part of it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from lightloop.config.site import Site
from lightloop.control.status import AreaStatus
from lightloop.status.snapshot import DeviceStatus, Snapshot
from lightloop.store.store import Past
from lightloop.web import charts
from lightloop.web.figures import number
from lightloop.web.render import render

RECENT_DAYS = 14
_AREAS_A_PAGE = 100
_OPEN_AT_FIRST = 6  # with more areas than this, each is a line until it is opened
_MOST_OPEN = 24
_MOST_LISTED = 100  # of faults, and of devices
_MOST_READINGS = 4
_UNITS = {"irradiance": "W/m²", "luminance": "cd/m²", "temperature": "°C", "humidity": "%"}


@dataclass(frozen=True, slots=True)
class Selection:
    find: str
    page: int
    pages: int
    areas: Mapping[str, AreaStatus]
    opened: Mapping[str, AreaStatus]  # those with charts


@dataclass(frozen=True, slots=True)
class _Charts:
    light: charts.Chart | None
    price: charts.Chart | None
    days: charts.Chart | None


def select(snapshot: Snapshot | None, find: str, page: int, opened: Collection[str] | None) -> Selection:
    """The areas with `find` in their name or recipe; or the one that has just that name."""
    areas = snapshot.areas if snapshot else {}
    wanted = find.casefold()
    found = [name for name, area in areas.items() if wanted in name.casefold() or wanted in area.recipe.casefold()]
    found = [find] if find in areas else found
    pages = max(math.ceil(len(found) / _AREAS_A_PAGE), 1)
    page = min(max(page, 1), pages)
    shown = found[(page - 1) * _AREAS_A_PAGE : page * _AREAS_A_PAGE]
    if opened is None:
        opened = found if len(found) <= _OPEN_AT_FIRST else ()
    charted = [name for name in shown if name in opened][:_MOST_OPEN]
    return Selection(find, page, pages, {name: areas[name] for name in shown}, {name: areas[name] for name in charted})


def render_page(
    site: Site,
    snapshot: Snapshot | None,
    selection: Selection,
    past: Mapping[str, Past],
    *,
    currency: str,
    fresh: bool,
    refresh: float,
) -> str:
    return render(
        "status.html",
        name=site.site.name,
        place=site.place,
        currency=currency,
        snapshot=snapshot,
        selection=selection,
        charts={name: _charts(site, area, past.get(name, Past())) for name, area in selection.opened.items()},
        devices=_devices(snapshot) if snapshot else [],
        readings=_readings,
        fresh=fresh,
        refresh=refresh,
        searchable=len(snapshot.areas) > _OPEN_AT_FIRST if snapshot else False,
        most_listed=_MOST_LISTED,
    )


def _charts(site: Site, area: AreaStatus, past: Past) -> _Charts:
    days = [day for day in past.days if (past.days[-1].date - day.date).days in range(RECENT_DAYS)]
    has_day = area.day_start < area.day_end  # not so in an area that has halted
    return _Charts(
        charts.light_today(area, past.daylight_ppfd, past.lamp_ppfd, site.place) if has_day else None,
        charts.price_today(area, past.price) if has_day else None,
        charts.daily_light(days, at_least=7) if days else None,
    )


def _devices(snapshot: Snapshot) -> list[tuple[str, str, DeviceStatus]]:
    """Those in trouble first."""
    devices = [("sensor", *sensor) for sensor in snapshot.sensors.items()]
    devices += [("gateway", *gateway) for gateway in snapshot.gateways.items()]
    return sorted(devices, key=lambda device: (device[2].online is not False, not device[2].faults))


def _readings(device: DeviceStatus) -> list[str]:
    """A glance at its plain figures, those with a known unit first. MQTT has them all."""
    figures = {key: value for key, value in device.readings.items() if isinstance(value, float) and key != "time"}
    keys = sorted(figures, key=lambda key: key not in _UNITS)[:_MOST_READINGS]
    return [f"{key.replace('_', ' ')} {number(figures[key])} {_UNITS.get(key, '')}".rstrip() for key in keys]
