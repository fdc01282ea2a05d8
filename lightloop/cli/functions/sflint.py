"""Commissioning an SFLINT luminance meter."""

from typing import Annotated

import typer

from lightloop.cli.functions.bench import Bench, show

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, help="An SFLINT luminance meter.")


@app.command()
def read(context: typer.Context) -> None:
    """Print the instant and average luminance in cd/m², and the cycle time."""
    bench: Bench = context.obj
    sample = bench.run(lambda meter: meter.read())
    show({"luminance": sample.value, **sample.details})


@app.command()
def cycle(
    context: typer.Context,
    minutes: Annotated[int | None, typer.Argument(min=1, max=60, help="Set it to this.")] = None,
) -> None:
    """Print the cycle time, or set it until the meter's next power-on."""
    bench: Bench = context.obj
    if minutes is not None:
        bench.run(lambda meter: meter.set_cycle_minutes(minutes), writes=True)
    show({"cycle_minutes": bench.run(lambda meter: meter.cycle_minutes())})
    if minutes not in (None, bench.keys.cycle_minutes):
        typer.echo(f"`lightloop run` sets it back to the site file's cycle_minutes, {bench.keys.cycle_minutes}.")
