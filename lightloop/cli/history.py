"""`lightloop history`. It only reads, so it works beside a running daemon."""

import csv
import sqlite3
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from itertools import chain, islice
from pathlib import Path
from typing import Annotated

import typer

from lightloop.cli.console import WRONG_CALL, SiteArgument, fail
from lightloop.config.problems import suggestion
from lightloop.config.site import load_site
from lightloop.control.status import DayTotal
from lightloop.control.sun import Place
from lightloop.status.quantities import QUANTITIES
from lightloop.store import files, tables
from lightloop.store.schema import COLUMNS

_TOTALS = ("dli", "dli_daylight", "dli_lamps", "dli_estimated", "dli_target", "energy_kwh", "cost")
_DECIMALS = {quantity.key: quantity.decimals for quantity in QUANTITIES}
_CHUNK = 10_000  # rows read at a time, so that a pager left open does not hold up the daemon's checkpoints

Line = Sequence[str]


def history(
    site_file: SiteArgument,
    csv_file: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Write CSV to this file; - is standard output.")
    ] = None,
    detail: Annotated[bool, typer.Option("--detail", help="Five-minute means instead of daily totals.")] = False,
    area: Annotated[str | None, typer.Option(metavar="NAME", help="Only this area.")] = None,
) -> None:
    """Print or export each area's daily totals."""
    site = load_site(site_file)
    path = site.state_folder / files.DATABASE
    header = ["time", "area", *COLUMNS] if detail else ["date", "area", "recipe", *_TOTALS, "finished"]
    try:
        everything = (_means if detail else _days)(path, site.place) if path.exists() else ()
        lines = (line for line in everything if area in (None, line[1]))
        first = next(lines, None)
        if area and not first and area not in site.areas:
            fail(f"There is no area {area!r}. {suggestion(area, site.areas)}", WRONG_CALL)
        if csv_file:
            _export(csv_file, header, chain([first], lines) if first else ())
        elif first:
            _print(header, chain([first], lines))
    except files.StoreError as error:
        fail(error)
    except files.DamageError as error:
        fail(f"{path}: damaged ({error}). `lightloop run` sets it aside and uses the backup.")
    except BrokenPipeError:
        raise  # as into `head`; typer ends quietly
    except (OSError, sqlite3.Error) as error:
        fail(f"{path}: cannot be read ({error}). Run this as the daemon's user.")
    if not first:
        typer.echo(f"No history yet in {site.state_folder}. `lightloop run` records it.", err=True)


def _days(path: Path, place: Place) -> Iterator[Line]:
    with files.reading(path) as connection:
        finished = tables.finished_days(connection)
        running = [
            DayTotal(area, place.local((start + end) / 2 - 1).date(), start, *totals)
            for area, (start, end, *totals) in tables.today(connection).items()
        ]
    for days, mark in ((finished, "yes"), (running, "no")):
        for day in days:
            figures = (_figure(key, getattr(day, key)) for key in _TOTALS)
            yield [day.date.isoformat(), day.area, day.recipe, *figures, mark]


def _means(path: Path, place: Place) -> Iterator[Line]:
    time, area = 0, ""
    while True:
        with files.reading(path) as connection:
            rows = tables.means_after(connection, time, area, _CHUNK)
        if not rows:
            return
        for time, area, *means in rows:
            yield [place.local(time).isoformat(), area, *map(_figure, COLUMNS, means)]


def _figure(key: str, value: float | None) -> str:
    return "" if value is None else f"{value:z.{_DECIMALS[key]}f}"


def _print(header: Line, lines: Iterator[Line]) -> None:
    """Columns are as wide as the first lines need, so that a long history streams."""
    head = [header, *islice(lines, _CHUNK)]
    widths = [max(map(len, column)) for column in zip(*head, strict=True)]
    pads = [str.rjust if key in _DECIMALS else str.ljust for key in header]
    for line in chain(head, lines):
        text = "  ".join(pad(cell or "-", width) for pad, cell, width in zip(pads, line, widths, strict=True))
        print(text.rstrip() if text.isprintable() else ascii(text)[1:-1])


def _export(target: Path, header: Line, lines: Iterable[Line]) -> None:
    names = [key in ("area", "recipe") for key in header]
    try:
        with nullcontext(sys.stdout) if str(target) == "-" else target.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(header)
            for line in lines:
                writer.writerow([_as_text(cell) if name else cell for name, cell in zip(names, line, strict=True)])
    except BrokenPipeError:
        raise
    except OSError as error:
        fail(f"{target}: cannot be written ({error.strerror}). Choose another place.")


def _as_text(name: str) -> str:
    """A spreadsheet makes a formula of `=A1` or `-x`, and a number or a date of `007` or `3-1`, but not after a '."""
    return name if name[:1].isalpha() else f"'{name}"
