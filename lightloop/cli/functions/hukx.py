"""Commissioning a Hukx instrument: all that any Modbus sensor has, and its diagnostic counters."""

from typing import TYPE_CHECKING, Annotated

import typer

from lightloop.cli.functions import modbus
from lightloop.cli.functions.bench import Bench, show

if TYPE_CHECKING:
    from lightloop.devices.sensors.hukx import Hukx

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, help="A Hukx instrument.")
app.add_typer(modbus.app)


@app.command()
def counters(
    context: typer.Context,
    clear: Annotated[bool, typer.Option("--clear", help="Set them to 0 afterwards.")] = False,
) -> None:
    """Print the instrument's counts of messages and errors on the bus."""
    bench: Bench = context.obj

    async def count(hukx: "Hukx") -> None:
        show(await hukx.counters())
        if clear:
            await hukx.clear_counters()
            typer.echo("The counters are cleared.")

    bench.run(count, writes=clear)
