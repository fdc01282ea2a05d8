"""What is wrong with a file, and where."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

MAX_PROBLEMS = 100

KeyPath = tuple[str | int, ...]
Finding = tuple[KeyPath, str]  # a place in a file by its keys, and what is wrong there


@dataclass(frozen=True, order=True)
class Problem:
    file: Path
    line: int  # 0 for the file as a whole
    message: str  # the cause, then the remedy

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.message}" if self.line else f"{self.file}: {self.message}"


class ConfigError(Exception):
    """A user's file cannot be used. It holds all that was found, not only the first."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(set(islice(problems, MAX_PROBLEMS)))
        more = ["There may be more. Mend these first."] if len(self.problems) == MAX_PROBLEMS else []
        super().__init__("\n".join([*map(str, self.problems), *more]))


def closest(word: str, known: Iterable[str]) -> str | None:
    spellings = {choice.casefold(): choice for choice in islice(known, 2000)}
    close = get_close_matches(word[:100].casefold(), spellings, n=1)
    return spellings[close[0]] if close else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names what was probably meant, or else the choices."""
    choices = list(islice(known, 2000))
    if meant := closest(word, choices):
        return f"Did you mean {meant!r}?"
    if not choices:
        return "None is defined."
    return f"Use one of: {', '.join(choices[:24])}{', ...' if len(choices) > 24 else ''}."
