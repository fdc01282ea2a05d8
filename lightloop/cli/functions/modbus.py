"""Commissioning a Modbus sensor: its map, and each register that the map names."""

import re
from typing import TYPE_CHECKING, Annotated

import typer

from lightloop.cli.console import WRONG_CALL, fail
from lightloop.cli.functions.bench import Bench, show
from lightloop.config import typed
from lightloop.config.devices.sensor_map import INTEGERS, Register
from lightloop.config.problems import suggestion
from lightloop.config.text import fold
from lightloop.devices.errors import DeviceError
from lightloop.devices.sensors.datatypes import Value, decode, encode, for_json

if TYPE_CHECKING:
    from lightloop.devices.sensors.mapped import MappedSensor

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, help="A Modbus light sensor.")


@app.command("map")
def show_map(context: typer.Context) -> None:
    """Print the map's addresses, to hold against the maker's table. It touches no device."""
    registers: dict[str, Register] = context.obj.keys.map.registers
    width = max(map(len, ["name", *registers]))
    typer.echo(f"{'name':{width}}  first   last    decimal  type       access")
    for name, register in sorted(registers.items(), key=lambda entry: entry[1].address):
        place = f"0x{register.address:04X}  0x{register.end - 1:04X}  {register.address:7}"
        access = "RW" if register.writable else "R-"
        typer.echo(f"{name:{width}}  {place}  {register.type:9}  {access}      {_notes(register)}".rstrip())


@app.command()
def read(
    context: typer.Context,
    names: Annotated[list[str] | None, typer.Argument(metavar="[REGISTER]...", help="Default: all.")] = None,
    function: Annotated[int | None, typer.Option(min=3, max=4, help="3 or 4. Default: the map's.")] = None,
) -> None:
    """Read registers by name. Reading a statistic clears it."""
    bench: Bench = context.obj
    wanted = [_known(bench, name) for name in names or bench.keys.map.registers]

    async def read_each(sensor: "MappedSensor") -> dict[str, object]:
        return {name: await _value_or_refusal(sensor, name, function) for name in wanted}

    show(readings := bench.run(read_each))
    if any(isinstance(reading, DeviceError) for reading in readings.values()):
        fail(f"{bench.name}: not all could be read. Hold the map against the maker's table.")


@app.command(context_settings={"ignore_unknown_options": True})  # so that -5 is a value
def write(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="REGISTER")],
    text: Annotated[str, typer.Argument(metavar="VALUE", help="A number, true or false, a date, a text or an option.")],
    function: Annotated[int | None, typer.Option(help="6 or 16. Default: 6 for one register, else 16.")] = None,
) -> None:
    """Write a register that the map names as writable."""
    bench: Bench = context.obj
    register: Register = bench.keys.map.registers[name := _known(bench, name)]
    if not register.writable:
        fail(f"The map does not name {name} as writable. If the maker's table does, add `writable: true`.", WRONG_CALL)
    if function not in (None, 6, 16) or (function == 6 and register.size > 1):
        fail(f"Function {function} cannot write {name}. Use 16, or 6 for a single register.", WRONG_CALL)
    try:
        value = _parse(register, text)
        stored = decode(register, encode(register, value))
    except ValueError as error:
        fail(f"{name}: {error}", WRONG_CALL)

    async def replace(sensor: "MappedSensor") -> object:
        # Reading first also shows whether the adapter echoes: an echo looks just like the answer to function 6.
        # Nothing is read afterwards, as the write may restart the sensor or change its address.
        before = await _value_or_refusal(sensor, name, None)
        await sensor.registers.write(name, value, function)
        return before

    show({name: {"was": bench.run(replace, writes=True), "written": for_json(stored)}})


async def _value_or_refusal(sensor: "MappedSensor", name: str, function: int | None) -> object:
    """A sensor that gives no answer at all is for the bench to diagnose."""
    try:
        return for_json(await sensor.registers.read(name, function))
    except DeviceError as error:
        if error.cause not in ("refused", "nonsense"):
            raise
        return error


def _known(bench: Bench, name: str) -> str:
    if fold(name) not in (registers := bench.keys.map.registers):
        fail(f"The map of {bench.name} has no register {name!r}. {suggestion(name, registers)}", WRONG_CALL)
    return fold(name)


def _notes(register: Register) -> str:
    notes = [f"× {register.scale:g}"] if register.scale != 1 else []
    notes += [f"÷ 10^{register.decimals}"] if register.decimals else []
    notes += ["low word first"] if register.word_order == "low_first" else []
    return ", ".join(notes + [f"{number}: {option}" for number, option in register.enumeration.items()])


def _parse(register: Register, text: str) -> Value:
    if register.enumeration:
        for code, option in register.enumeration.items():
            if fold(text) in (fold(option), str(code)):
                return option
        raise ValueError(f"{text!r} is not one of its options. {suggestion(text, register.enumeration.values())}")
    match register.type:
        case "bool":
            return typed.parse_flag(text)
        case "date":
            return typed.parse_date(text)
        case "string32":
            return text
    # A float would lose the last digits of a u64.
    number = int(text) if re.fullmatch(r"[+-]?\d{1,20}", text) else typed.parse_number(text, {}, highest=0)
    if register.type in INTEGERS and round(number / register.scale, 6) % 1 > 0:
        raise ValueError(f"{text} is not a multiple of {register.scale:g}.")
    return number
