"""Commissioning a Ulaide gateway."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated

import typer

from lightloop.cli.console import fail
from lightloop.cli.functions.bench import Bench, show
from lightloop.devices.ulaide import registers
from lightloop.devices.ulaide.extras import climate_readings, meter_readings
from lightloop.devices.ulaide.gateway import UlaideGateway
from lightloop.devices.ulaide.registers import CIRCUITS, FIRST_MODULE_STATE, MODULES, TIMERS, circuit_register

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Commission a Ulaide gateway.")

Module = Annotated[int, typer.Argument(min=MODULES[0], max=MODULES[-1], help="The module's address.")]


class State(StrEnum):
    ON = "on"
    OFF = "off"


@app.command()
def status(context: typer.Context) -> None:
    """Read the site's modules, circuits and meters, the climate and the timers."""
    bench: Bench = context.obj
    show(bench.run(UlaideGateway.inspect))


@app.command()
def modules(context: typer.Context) -> None:
    """List the modules that are online, in the site or not."""
    states = _read(context.obj, "module states", (FIRST_MODULE_STATE + module for module in MODULES))
    show({"online": [each - FIRST_MODULE_STATE for each, state in states.items() if state == registers.ONLINE]})


@app.command()
def circuits(context: typer.Context, module: Module) -> None:
    """Read a module's circuits: 0 to 250 for a dimmer, 0 or 1 for a relay."""
    values = _read(context.obj, f"module {module}", (circuit_register(module, circuit) for circuit in CIRCUITS))
    show({f"circuit {circuit}": values.get(circuit_register(module, circuit)) for circuit in CIRCUITS})


@app.command("set")
def set_circuit(
    context: typer.Context,
    module: Module,
    circuit: Annotated[int, typer.Argument(min=CIRCUITS[0], max=CIRCUITS[-1], help="As labelled.")],
    value: Annotated[int, typer.Argument(min=0, max=registers.DIMMER_FULL, help="For a relay, 0 or 1.")],
) -> None:
    """Set one circuit, and read it back."""
    bench: Bench = context.obj
    register = circuit_register(module, circuit)

    async def write(gateway: UlaideGateway) -> int | None:
        await gateway.registers.write_circuits(register, [value])
        return (await gateway.registers.read([register])).get(register)

    if value:
        bench.confirm_light()
    if (found := bench.run(write, writes=True)) != value:
        fail(f"{bench.name} took {value}, but the circuit reads {found}. Is it a relay, or its module offline?")
    show({f"circuit {circuit}": found})


@app.command()
def meters(context: typer.Context, module: Module) -> None:
    """Read the meters of a module's first six circuits."""
    bench: Bench = context.obj
    places = {circuit: registers.meter_registers(module, circuit) for circuit in registers.METERED_CIRCUITS}
    values = _read(bench, f"meters for module {module}", (each for place in places.values() for each in place))
    show({f"circuit {circuit}": meter_readings(values, place, bench.keys) for circuit, place in places.items()})


@app.command()
def climate(context: typer.Context) -> None:
    """Read the temperature in °C, the humidity in %, and PM2.5 in µg/m³."""
    show(climate_readings(_read(context.obj, "climate readings", registers.CLIMATE)))


@app.command()
def scene(
    context: typer.Context,
    zone: Annotated[int, typer.Argument(min=1, max=100, help="An area as the maker's software numbers it.")],
    number: Annotated[int, typer.Argument(min=0, max=0xFFFF, help="One of that zone's scenes.")],
) -> None:
    """Call up a scene that was set with the maker's software."""
    bench: Bench = context.obj
    bench.confirm_light()
    _command(bench, registers.FIRST_SCENE + zone - 1, number, f"Zone {zone} has been given scene {number}.")


@app.command("all")
def switch_all(context: typer.Context, state: Annotated[State, typer.Argument(case_sensitive=False)]) -> None:
    """Switch every circuit of the gateway on or off."""
    bench: Bench = context.obj
    bench.confirm(f"This switches {state} every circuit of {bench.name}, also those that are not in the site. Go on?")
    if state is State.ON:
        bench.confirm_light()
    value = registers.ALL_ON if state is State.ON else registers.ALL_OFF
    _command(bench, registers.ALL_CIRCUITS, value, f"All circuits have been switched {state}.")


@app.command()
def timers(context: typer.Context, state: Annotated[State | None, typer.Argument(case_sensitive=False)] = None) -> None:
    """Show whether the gateway's own timers run, or start or stop them."""
    bench: Bench = context.obj
    if state is None:
        show({"timers": State.ON if _read(bench, "timers", [TIMERS])[TIMERS] else State.OFF})
        return
    if state is State.ON:
        bench.confirm_light()
    _command(bench, TIMERS, int(state is State.ON), f"The gateway's own timers are {state}.")


@app.command()
def refresh(context: typer.Context) -> None:
    """Have the gateway read all of its modules again."""
    _command(context.obj, registers.REFRESH, 1, "The gateway is reading its modules.")


def _read(bench: Bench, what: str, addresses: Iterable[int]) -> dict[int, int]:
    values: dict[int, int] = bench.run(lambda gateway: gateway.registers.read(addresses))
    if not values:
        fail(f"{bench.name} answers, but has no {what}.")
    return values


def _command(bench: Bench, register: int, value: int, done: str) -> None:
    bench.run(lambda gateway: gateway.registers.command(register, value), writes=True)
    typer.echo(done)
