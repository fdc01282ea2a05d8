"""A table out of CSV as spreadsheets and portals save it. The rows that hold a time are the data."""

import csv
import re
from collections import Counter
from itertools import zip_longest
from pathlib import Path

from lightloop.config.problems import ConfigError, Problem
from lightloop.series.stamps import is_stamp
from lightloop.series.table import Table

Row = tuple[str, ...]  # not a list, which the garbage collector would go through again and again

MAX_LINES = 2_000_000
MAX_COLUMNS = 200
MAX_CELLS = 20_000_000
_SAMPLE = 300  # lines in which the header and the first rows must lie
_DECIMAL_MARKS = {"\t": None, ";": ",", "|": None, ",": "."}  # by separator
# A line with a quoted cell that has a few line breaks in it. A stray quote cannot swallow more than that.
_BROKEN_CELL = re.compile(
    r'(?m)^(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+(?<![^,;\t|\n])"(?:[^"\n]*+\n){1,5}[^"\n]*+"(?![^,;\t|\n]).*'
)
_DAY_NUMBER = re.compile(r"\b[345]\d{4}[.,]\d{3}")
_NUMBER = re.compile(r"\W{0,3}\d")


def read_csv(text: str, path: Path) -> Table:
    if text.count("\n") > MAX_LINES:
        raise ConfigError(
            [Problem(path, 0, f"has more than {MAX_LINES:,} lines. Use a shorter time or a longer step.")]
        )
    lines = (_BROKEN_CELL.sub(_on_one_line, text) if '"' in text else text).split("\n")
    separator, time_column = _layout(lines[:_SAMPLE], path)
    rows = _rows(lines, separator, path)
    first = _first_data_row(rows[:_SAMPLE], time_column)
    header_line, names = _header(rows[:first], len(rows[first]), path)
    kept = _data_rows(rows, first, time_column, rows[header_line - 1])
    if len(kept) * max(map(len, rows)) > MAX_CELLS:
        raise ConfigError([Problem(path, 0, f"has more than {MAX_CELLS:,} cells. Leave out the columns not needed.")])
    columns = [list(map(str.strip, cells)) for cells in zip_longest(*(rows[index] for index in kept), fillvalue="")]
    for cells in columns[len(names) :]:
        if any(cells):
            line = next(index for index, cell in zip(kept, cells, strict=True) if cell) + 1
            message = "has more cells than the header. With decimal commas, separate the cells by semicolons."
            raise ConfigError([Problem(path, line, message)])
    names = names[: len(columns)]
    title = "\n".join(lines[: header_line - 1])
    numbers = [index + 1 for index in kept]
    return Table(names, columns[: len(names)], numbers, header_line, title, _DECIMAL_MARKS[separator])


def _on_one_line(match: re.Match[str]) -> str:
    """Blank lines after it keep the later line numbers true."""
    return match[0].replace("\n", " ") + "\n" * match[0].count("\n")


def _cells(line: str, separator: str) -> Row:
    if '"' in line:
        return tuple(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
    return tuple(line.split(separator))


def _layout(sample: list[str], path: Path) -> tuple[str, int]:
    """The separator and the column with which the most lines show a time."""
    votes: Counter[tuple[str, int]] = Counter()
    for separator in _DECIMAL_MARKS:
        for line in sample:
            if separator in line:
                cells = _cells(line[:10_000], separator)[:MAX_COLUMNS]
                votes.update((separator, index) for index, cell in enumerate(cells) if is_stamp(cell.strip()))
    if not votes:
        second = next((number for number, line in enumerate(sample, start=1) if number > 1 and line.strip()), 1)
        message = "has no rows with a time and a value. Write a header line, then rows such as 2026-11-02T13:00Z,17.5."
        if any(map(_DAY_NUMBER.search, sample)):
            message = "has a spreadsheet's day numbers for times. Format the column as a date and time, and save again."
        raise ConfigError([Problem(path, second, message)])
    return votes.most_common(1)[0][0]


def _rows(lines: list[str], separator: str, path: Path) -> list[Row]:
    for number, line in enumerate(lines, start=1):
        if len(line) > MAX_COLUMNS and (len(line) > 10_000 or line.count(separator) >= MAX_COLUMNS):
            message = f"is longer than 10,000 characters or {MAX_COLUMNS} cells. Leave out the columns not needed."
            raise ConfigError([Problem(path, number, message)])
    return [_cells(line, separator) for line in lines]


def _has_time(row: Row, column: int) -> bool:
    return len(row) > column and is_stamp(row[column].strip())


def _first_data_row(rows: list[Row], column: int) -> int:
    """A line such as `Exported,2026-11-02` above the header holds a time too, but no number beside it."""
    timed = [index for index, row in enumerate(rows) if _has_time(row, column)]
    first = next((index for index in timed if sum(bool(_NUMBER.match(cell)) for cell in rows[index]) > 1), timed[0])
    while first - 1 in timed:
        first -= 1
    return first


def _header(above: list[Row], width: int, path: Path) -> tuple[int, list[str]]:
    """The lowest row with a name for the time. Rows of units between it and the data add to the names."""
    filled = [(index, row) for index, row in enumerate(above) if any(map(str.strip, row))]
    wide = [(index, row) for index, row in filled if sum(bool(cell.strip()) for cell in row) > 1]
    timely = [(index, row) for index, row in wide[-3:] if re.search(r"(?i)time|dat|start|mtu|tijd|zeit", str(row))]
    if not wide and not (filled and len(filled[-1][1]) == width):
        message = "has no header above it. Add a line that names the columns, such as `time,ghi` or `time,price`."
        raise ConfigError([Problem(path, len(above) + 1, message)])
    top, names = (timely or wide or filled)[-1]
    below = [row for index, row in filled if index > top and not row[0].startswith("#")]
    return top + 1, [" ".join(parts).strip("# ") for parts in zip_longest(names, *below, fillvalue="")]


def _data_rows(rows: list[Row], first: int, column: int, header: Row) -> list[int]:
    """All but blank rows, comments, a repeated header, and totals or remarks below the last time."""
    last = len(rows) - 1
    while not re.search(r"\d[-/.:]\d|\d{8}", "".join(rows[last][column : column + 1])) or rows[last][0].startswith("#"):
        if last == first or _has_time(rows[last], column):
            break
        last -= 1
    return [
        index
        for index, row in enumerate(rows[first : last + 1], start=first)
        if row[0][:1].isdigit() or ("".join(row).strip() and row != header and not _is_comment(row, column))
    ]


def _is_comment(row: Row, column: int) -> bool:
    return row[0].startswith("#") and not _has_time(row, column)
