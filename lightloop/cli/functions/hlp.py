"""Commissioning an HLP gateway."""

from typing import Annotated

import typer

from lightloop.cli.console import WRONG_CALL, fail
from lightloop.cli.functions.bench import Bench, show
from lightloop.config.devices.hlp_map import APPLY, WRITABLE, HlpMap, Number
from lightloop.config.fields import number
from lightloop.config.problems import suggestion
from lightloop.config.text import fold
from lightloop.devices.hlp.gateway import HlpGateway

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Commission an HLP gateway.")


@app.command("map")
def print_map(
    context: typer.Context,
    area: Annotated[list[int] | None, typer.Option(min=1, max=100, help="A control area; may be repeated.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every control area, not only the site's.")] = False,
) -> None:
    """Print every address, to hold against the maker's tables. It touches no device."""
    bench: Bench = context.obj
    hlp_map: HlpMap = bench.keys.map
    if area and max(area) > hlp_map.max_areas:
        fail(f"The map has only {hlp_map.max_areas} control areas.", WRONG_CALL)
    in_site = [each.control_area or 1 for each in bench.site.installation.areas_of(bench.name).values()]
    numbers = range(1, hlp_map.max_areas + 1) if everything else set(area or in_site or [1])
    rows = [(each.address, _row(each, each.writable or name == APPLY, name)) for name, each in hlp_map.general.items()]
    rows += [
        (start, _row(field, name in WRITABLE, hlp_map.describe(name, control_area, channel)))
        for name, field in hlp_map.areas.items()
        for control_area in numbers
        for channel, start in enumerate(field.starts(control_area, hlp_map.count(name)), start=1)
    ]
    typer.echo("address  type  scale   access  field")
    typer.echo("\n".join(f"{address:7}  {row}" for address, row in sorted(rows)))


@app.command()
def status(context: typer.Context) -> None:
    """Read every field of the site's areas, and the general settings."""
    bench: Bench = context.obj
    show(bench.run(HlpGateway.inspect))


@app.command()
def settings(context: typer.Context) -> None:
    """Read the general settings that the map names."""
    bench: Bench = context.obj
    if not set(bench.keys.map.general) - {APPLY}:
        fail("The map names no general setting to read. Add them under `general`.", WRONG_CALL)
    show(bench.run(lambda gateway: gateway.commissioning.settings()))


@app.command("set", context_settings={"ignore_unknown_options": True})  # so that a value may be negative
def set_setting(
    context: typer.Context,
    name: Annotated[str, typer.Argument(help="As under `general` in the map.")],
    value: str,
) -> None:
    """Write a general setting, if it differs. It takes effect with `apply`."""
    bench: Bench = context.obj
    general, name = bench.keys.map.general, fold(name)
    if name not in general or name == APPLY:
        fail(f"The map has no general setting {name!r}. {suggestion(name, sorted(set(general) - {APPLY}))}", WRONG_CALL)
    if not general[name].writable:
        fail(f"{name} is read-only. If the maker's table says otherwise, add `writable: true` in the map.", WRONG_CALL)
    count = _count(general[name], value)
    if bench.run(lambda gateway: gateway.commissioning.write_setting(name, count), writes=True):
        typer.echo(f"{name} is written. It takes effect with `apply`.")
    else:
        typer.echo(f"{name} is {value} already, so nothing was written.")


@app.command()
def apply(
    context: typer.Context,
    value: Annotated[str, typer.Option(help="What to write; the protocol does not say.")] = "1",
) -> None:
    """Put all written general settings in force."""
    bench: Bench = context.obj
    if not (setting := bench.keys.map.general.get(APPLY)):
        fail(f"The map has no {APPLY}. Add it under `general`.", WRONG_CALL)
    count = _count(setting, value)
    bench.confirm("New Modbus or network settings can put the gateway out of reach. Apply them?")
    bench.run(lambda gateway: gateway.commissioning.apply_settings(count), writes=True)
    typer.echo("Applied. If the address or the serial settings changed, change the site file to match.")


@app.command("power-on")
def power_on(
    context: typer.Context,
    write: Annotated[bool, typer.Option("--write", help="First write each `power_on` that differs.")] = False,
) -> None:
    """Read the percentage that each channel gives after a power cut."""
    bench: Bench = context.obj
    if "power_on_percent" not in bench.keys.map.areas:
        fail("The map has no field power_on_percent. Add the Base module.", WRONG_CALL)
    if write:
        areas = bench.site.installation.areas_of(bench.name).values()
        if any(channel.power_on for area in areas for channel in area.channels):
            bench.confirm("A power_on other than 0 can light the dark period after a power cut. Write it?")
        written = bench.run(lambda gateway: gateway.commissioning.write_power_on(), writes=True)
        typer.echo(f"Settings written: {written}")
    show(bench.run(lambda gateway: gateway.commissioning.power_on()))


@app.command()
def verify(
    context: typer.Context,
    area: Annotated[str, typer.Argument(help="Its name in the site file.")],
    ppfd: Annotated[list[str] | None, typer.Argument(help="µmol/m²/s for each channel. Default: max_ppfd.")] = None,
) -> None:
    """Show the limits for these levels, and the most of them that fits. No lamp changes; stop the daemon first."""
    bench: Bench = context.obj
    areas = bench.site.installation.areas_of(bench.name)
    if bench.keys.control != "micromole":
        fail(f"{bench.name} is under percent control, which has no verification.", WRONG_CALL)
    if area not in areas:
        fail(f"{bench.name} has no area {area!r}. {suggestion(area, areas)}", WRONG_CALL)
    channels = areas[area].channels
    if ppfd and len(ppfd) != len(channels):
        fail(f"Give a level for each of {', '.join(channel.name for channel in channels)}.", WRONG_CALL)
    levels = tuple(
        _parse(ppfd[index], 0, channel.max_ppfd, channel.name) if ppfd else channel.max_ppfd
        for index, channel in enumerate(channels)
    )
    found = bench.run(lambda gateway: gateway.commissioning.verify(area, levels), writes=True)
    show({"channels": [channel.name for channel in channels], **found})


def _row(place: Number, writable: bool, what: str) -> str:
    order = " (low word first)" if place.width > 1 and place.word_order == "low_first" else ""
    return f"{place.type:4}  {place.scale:<6g}  {'write' if writable else 'read':6}  {what}{order}"


def _count(place: Number, text: str) -> int:
    count = _parse(text, place.counts[0] * place.scale, place.counts[-1] * place.scale, "The value") / place.scale
    if abs(count - round(count)) > 1e-6:
        fail(f"{text} cannot be held exactly. Use a multiple of {place.scale:g}.", WRONG_CALL)
    return round(count)


def _parse(text: str, low: float, high: float, what: str) -> float:
    try:
        return float(number(low, high).parse(text))
    except ValueError as error:
        fail(f"{what}: {error}", WRONG_CALL)
