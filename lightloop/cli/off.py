"""`lightloop off`: every lamp of the site out, with no daemon, recipe or sensor needed."""

import asyncio

import typer

from lightloop.cli.console import SiteArgument, fail
from lightloop.config.problems import ConfigError


def off(site: SiteArgument) -> None:
    """Switch all of the site's lamps off. Stop the daemon first, or it lights them again."""
    from lightloop.clock import Clock
    from lightloop.config.site import load_site
    from lightloop.daemon import lastgood
    from lightloop.devices.rig import put_out

    try:
        loaded = load_site(site)
    except ConfigError as error:
        if not (copy := lastgood.find(site)):
            raise
        typer.echo(f"{error}\nUsing the wiring that the daemon last ran with.", err=True)
        loaded = load_site(copy)
    failures = asyncio.run(put_out(loaded, Clock(), loaded.areas))
    for name, area in loaded.areas.items():
        typer.echo(f"{name}: {'MAY STILL BE ON' if area.gateway in failures else 'off'}")
    if failures:
        fail("\n".join(f"gateway {name}: {why}" for name, why in failures.items()))
