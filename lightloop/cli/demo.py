"""`lightloop demo`."""

import asyncio
import logging
from typing import Annotated

import typer

from lightloop.cli.console import seconds


def demo(
    duration: Annotated[
        float | None, typer.Option(parser=seconds, metavar="TIME", help="Such as 30s. Default: until Ctrl-C.")
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Publish here, in place of an embedded broker.")
    ] = None,
) -> None:
    """Run the real daemon against a simulated greenhouse, on a fast clock."""
    from lightloop.simulation.demo.show import show

    # Faults are in the table, so only what nobody foresaw is logged.
    handler = logging.StreamHandler()
    handler.addFilter(lambda record: bool(record.exc_info))
    logging.basicConfig(handlers=[handler])
    asyncio.run(show(duration, _address(broker) if broker else None))


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":") if ":" in text else (text, "", "1883")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise typer.BadParameter(f"{text!r} is not HOST:PORT, such as 127.0.0.1:1883.", param_hint="--broker")
    return host.strip("[]"), int(port)
