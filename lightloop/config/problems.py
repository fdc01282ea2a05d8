"""What is wrong with a file, and where."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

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
        self.problems = sorted(set(problems))
        super().__init__("\n".join(map(str, self.problems)))


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names what was probably meant, or else the choices."""
    choices = list(known)
    if close := get_close_matches(word.casefold(), choices, n=1):
        return f"Did you mean {close[0]!r}?"
    if not choices:
        return "None is defined."
    return f"Use one of: {', '.join(choices[:24])}{', ...' if len(choices) > 24 else ''}."
