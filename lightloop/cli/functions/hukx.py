"""Commissioning a Hukx instrument: all that any Modbus sensor has, and its diagnostic counters."""

from typing import Annotated

import typer

from lightloop.cli.functions import modbus
from lightloop.cli.functions.bench import Bench, show

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, help="A Hukx instrument.")
app.add_typer(modbus.app)


@app.command()
def counters(
    context: typer.Context,
    clear: Annotated[bool, typer.Option("--clear", help="Set them to 0 afterwards.")] = False,
) -> None:
    """Print the instrument's counts of messages and errors on the bus."""
    bench: Bench = context.obj
    show(bench.run(lambda hukx: hukx.counters()))
    if clear:
        bench.run(lambda hukx: hukx.clear_counters(), writes=True)
        typer.echo("The counters are cleared.")
