"""Commissioning a Vitolink line."""

from enum import StrEnum
from typing import Annotated

import typer

from lightloop.cli.functions.bench import Bench, show
from lightloop.devices.vitolink import protocol
from lightloop.devices.vitolink.gateway import VitolinkGateway
from lightloop.devices.vitolink.protocol import ADDRESSES, ALL_LOADS, SINGLE_LOADS, Allocation, Condition, Question

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Commission a Vitolink line.")


class State(StrEnum):
    ON = "on"
    OFF = "off"
    ANY = "any"


def _address(text: str) -> int:
    if (address := ADDRESSES.get(text.lstrip("0").upper()) or ADDRESSES.get(text.lower())) is None:
        raise typer.BadParameter(f"{text!r} is not a load. Use 1 to 118, a group A to H, or all.")
    return address


Controller = Annotated[int, typer.Argument(min=0, max=31, help="The main controller's address.")]
Loads = Annotated[int, typer.Argument(parser=_address, metavar="LOAD", help="1 to 118, a group A to H, or all.")]
_ONE_LOAD = typer.Argument(min=SINGLE_LOADS[0], max=SINGLE_LOADS[-1], help="One load's address.")


@app.command()
def status(context: typer.Context) -> None:
    """Check each of the site's single loads, and read each controller's power."""
    bench: Bench = context.obj
    show(bench.run(VitolinkGateway.inspect))


@app.command()
def level(
    context: typer.Context,
    controller: Controller,
    load: Loads,
    percent: Annotated[int, typer.Argument(min=0, max=protocol.FULL, help="Of full power; 0 is off.")],
) -> None:
    """Set a load, a group or all loads of a controller."""
    bench: Bench = context.obj
    if load == ALL_LOADS:
        bench.confirm(f"This sets every load of controller {controller}, also those that are not in the site. Go on?")
    if percent:
        bench.confirm_light()
    _send(bench, protocol.level(controller, load, percent))


@app.command()
def check(context: typer.Context, controller: Controller, load: Annotated[int, _ONE_LOAD]) -> None:
    """Ask whether a load is defective or at the end of its life."""
    bench: Bench = context.obj
    answer = bench.run(lambda gateway: gateway.link.check(controller, load, Question.CONDITION))
    show({"condition": Condition(answer).words})


@app.command()
def power(context: typer.Context, controller: Controller, load: Annotated[int | None, _ONE_LOAD] = None) -> None:
    """Read the power of a load or, with none given, the controller's total."""
    bench: Bench = context.obj
    question = Question.LOAD_POWER if load else Question.TOTAL_POWER
    counts = bench.run(lambda gateway: gateway.link.power(controller, load or ALL_LOADS, question))
    show(protocol.power_reading(counts, bench.keys.watts_per_count))


@app.command()
def parameter(
    context: typer.Context,
    controller: Controller,
    load: Loads,
    number: Annotated[int, typer.Argument(min=1, max=16, help="Which parameter.")],
    value: Annotated[int, typer.Argument(min=0, max=255, help="Its new value.")],
) -> None:
    """Transfer a parameter to a load, a group or all. What it means is up to the load."""
    bench: Bench = context.obj
    bench.confirm_light()
    _send(bench, protocol.parameter(controller, load, number, value))


@app.command()
def allocate(
    context: typer.Context,
    controller: Controller,
    address: Annotated[int, _ONE_LOAD],
    state: Annotated[State, typer.Option(case_sensitive=False, help="Only loads in this state take it.")] = State.ON,
) -> None:
    """Give a new address to whichever load has mains power. Disconnect all the others first."""
    bench: Bench = context.obj
    which = "" if state is State.ANY else f" and is {state}"
    bench.confirm(
        f"EVERY load of controller {controller} that has mains power{which} will take address {address}, "
        "and its old one cannot be read back. Are all the others disconnected?"
    )
    _send(bench, protocol.allocation(controller, address, Allocation[state.name]))


def _send(bench: Bench, frame: bytes) -> None:
    async def send(gateway: VitolinkGateway) -> None:
        await gateway.link.send(frame)
        await gateway.link.ready()  # keep the line until its pause is over, for the sake of whoever comes next

    bench.run(send, writes=True)
    typer.echo("Sent. Vitolink does not confirm what arrives.")
