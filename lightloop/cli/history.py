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

_MEASURED_LINES = 10_000
_TEXT_COLUMNS = ("date", "time", "area", "recipe", "finished")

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
    from lightloop.config.site import load_site
    from lightloop.store import files, listing

    site = load_site(site_file)
    path = site.state_folder / files.DATABASE
    header, read = (listing.MEANS_HEADER, listing.means) if detail else (listing.DAYS_HEADER, listing.days)
    try:
        everything = read(path, site.place) if path.exists() else ()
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


def _print(header: Line, lines: Iterator[Line]) -> None:
    """Columns are as wide as the first lines need, so that a long history streams."""
    head = [header, *islice(lines, _MEASURED_LINES)]
    widths = [max(map(len, column)) for column in zip(*head, strict=True)]
    pads = [str.ljust if key in _TEXT_COLUMNS else str.rjust for key in header]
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
