"""Made-up ticks and days, for the tests of what stores and shows them."""

from dataclasses import replace
from datetime import UTC, datetime

from lightloop.control.status import AreaStatus, DayTotal
from lightloop.status.snapshot import Snapshot

DAWN = datetime(2026, 1, 15, 3, tzinfo=UTC).timestamp()  # 04:00 in Amsterdam

_AREA = AreaStatus(
    time=DAWN,
    mode="auto",
    reason="Topping daylight up to reach the target.",
    recipe="lettuce",
    stage=None,
    day_start=DAWN,
    day_end=DAWN + 86400,
    dark=False,
    override_until=None,
    manual_ppfd=None,
    daylight_ppfd=100.0,
    daylight_source="sensor",
    transmission=0.7,
    target_ppfd=150.0,
    lamp_ppfd=150.0,
    limit_ppfd=None,
    channels={"red": 135.0, "blue": 15.0},
    dli=8.5,
    dli_daylight=2.5,
    dli_lamps=6.0,
    dli_estimated=0.0,
    dli_target=17.0,
    dli_expected=17.0,
    radiation_j_cm2=174.0,
    power_w=46875.0,
    energy_kwh=9000.0,
    energy_today_kwh=520.0,
    cost=900.0,
    cost_today=52.0,
    price=0.1,
    faults=(),
    plan=None,
)


def snapshot(time=DAWN, areas=("bay",), **figures):
    statuses = {area: replace(_AREA, time=time, **figures) for area in areas}
    return Snapshot(time, statuses, sensors={}, gateways={}, alarms=(), recipes=("lettuce",), power_limit_kw=None)


def day_total(days_ago=1, area="bay", **figures):
    start = DAWN - days_ago * 86400
    day = DayTotal(
        area, datetime.fromtimestamp(start, UTC).date(), start, "lettuce", 5.0, 12.0, 0.0, 17.0, 1040.0, 104.0
    )
    return replace(day, **figures)


def write_site(folder, areas=("bay",), name="Westland", extra=""):
    """A site file whose devices are never opened."""
    lines = [
        f"site: {{name: {name}, latitude: 52.0, longitude: 4.2, timezone: Europe/Amsterdam}}",
        "state_dir: state",
        "web: {port: 0}",
        "buses: {hall: {url: 'tcp://127.0.0.1:9'}}",
        "gateways: {hall: {type: ulaide, bus: hall, address: 1}}",
        extra,
        "areas:",
    ]
    for index, area in enumerate(areas):
        channel = f"{{name: white, max_ppfd: 200, module: {1 + index // 12}, circuit: {1 + index % 12}}}"
        lines.append(f"  {area}: {{recipe: lettuce, gateway: hall, channels: [{channel}]}}")
    path = folder / "site.yaml"
    path.write_text("\n".join(lines), encoding="utf-8")
    return path
