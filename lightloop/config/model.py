"""The base of every file's model, and reading a document into one with all of its problems at once."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator
from pydantic_core import ErrorDetails

from lightloop.config.document import MAX_BYTES, Document, Table, parse_document
from lightloop.config.problems import MAX_PROBLEMS, ConfigError, KeyPath, Problem, closest, suggestion
from lightloop.config.text import fold, read_text
from lightloop.config.typed import quoted


@dataclass
class Context:
    """What validators get as `info.context`: the file being read, and a place for problems that they locate."""

    path: Path
    problems: list[Problem] = field(default_factory=list)
    loaded: dict[tuple[object, Path], Any] = field(default_factory=dict)  # many devices share one map

    def note(self, line: int, message: str) -> None:
        self.problems.append(Problem(self.path, line, message))
        if len(self.problems) >= MAX_PROBLEMS:
            raise ConfigError(self.problems)


class Model(BaseModel):
    """Keys match in any letter case, and one that nobody reads is an error. A field's docstring is its help."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True, hide_input_in_errors=True
    )

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: object, info: ValidationInfo) -> object:
        if not isinstance(data, Table):
            return data
        fields = cls.model_fields
        known = {fold(key): value for key, value in data.items() if fold(key) in fields}
        for key in data.blank:
            # Taking it as unset would let a half-written file through.
            if fold(key) in fields and fields[fold(key)].default is None:
                _context(info).note(data.lines[key], f"{key}: has no value. Give one, or remove the line.")
        for key in [key for key in data if fold(key) not in fields] if len(known) < len(data) else ():
            meant = closest(fold(key), fields.keys() - known.keys())
            advice = (
                "Put a space after its colon." if ":" in key else suggestion(fold(key), [meant] if meant else fields)
            )
            _context(info).note(data.lines[key], f"unknown key {data.shown(key)}. {advice}")
            if meant and data[key] is not None:  # read on as if it were mended, so that it is not missing too
                known[meant] = data[key]
        return known


M = TypeVar("M", bound=Model)


@dataclass(frozen=True)
class Reading(Generic[M]):
    value: M | None  # there, even with problems, if these left it whole
    problems: list[Problem]
    failed: list[KeyPath]  # the keys whose values could not be read


def read_document(path: Path) -> Document:
    return parse_document(read_text(path, MAX_BYTES), path)


def examine(model: type[M], document: Document) -> Reading[M]:
    context = Context(document.path, list(document.problems))
    try:
        return Reading(model.model_validate(document.root, context=context), context.problems, [])
    except ValidationError as error:
        errors = error.errors(include_url=False, include_input=False)[:MAX_PROBLEMS]
    found = [document.problem(each["loc"], _in_words(each)) for each in errors if not _is_echo(each, errors)]
    return Reading(None, context.problems + found, [each["loc"] for each in errors])


def validate(model: type[M], document: Document) -> M:
    reading = examine(model, document)
    if reading.value is None or reading.problems:
        raise ConfigError(reading.problems)
    return reading.value


def by_type(kinds: Mapping[str, type[M]]) -> Callable[[object, ValidationInfo], M]:
    """A validator that lets a section's `type` key choose its model."""

    def choose(data: object, info: ValidationInfo) -> M:
        if not isinstance(data, dict):
            raise ValueError("must be a section of `key: value` pairs.")
        name = next((value for key, value in data.items() if fold(key) == "type"), None)
        if not isinstance(name, str):
            raise ValueError(f"type is missing. {suggestion('', kinds)}")
        if fold(name) not in kinds:
            raise ValueError(f"type {quoted(name)} is not known. {suggestion(name, kinds)}")
        return kinds[fold(name)].model_validate(data, context=info.context)

    return choose


class _Elsewhere(ValueError):
    """The cause lies in another file, and has been noted with that file's own lines."""


def from_file(
    load: Callable[[Path], M], shipped: Callable[[], Mapping[str, Path]] = dict
) -> Callable[[object, ValidationInfo], M]:
    """A validator for a key that names another file, or one of those that ship with lightloop."""

    def follow(name: object, info: ValidationInfo) -> M:
        if not isinstance(name, str):
            raise ValueError("takes the path of a file.")
        path = shipped().get(name.casefold()) or _context(info).path.parent / name.replace("\\", "/")
        if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises for a name that is too long
            hint = f" For one that ships: {suggestion(name, shipped())}" if shipped() else ""
            raise ValueError(f"there is no file {path}. Paths count from this file's folder.{hint}")
        loaded: dict[tuple[object, Path], M | None] = _context(info).loaded
        if (load, path) not in loaded:
            try:
                loaded[load, path] = load(path)
            except ConfigError as error:
                loaded[load, path] = None
                _context(info).problems += error.problems
        if (value := loaded[load, path]) is None:
            raise _Elsewhere
        return value

    return follow


def _context(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def _is_echo(error: ErrorDetails, errors: list[ErrorDetails]) -> bool:
    """It only follows from another problem: one in another file, or a list's bad item that left it too short."""
    if error["type"] == "too_short":
        return any(other is not error and other["loc"][: len(error["loc"])] == error["loc"] for other in errors)
    return isinstance(error.get("ctx", {}).get("error"), _Elsewhere)


def _in_words(error: ErrorDetails) -> str:
    keys = [f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in error["loc"] if key != "[key]"]
    place = "".join(keys).lstrip(".")
    details: dict[str, Any] = error.get("ctx", {})
    match error["type"]:
        case "missing":
            return f"{place} is missing. Add it."
        case "value_error":
            cause = str(details["error"])
        case "model_type" | "dict_type":
            cause = "must be a section of `key: value` pairs, indented below it or between braces."
        case "tuple_type" | "list_type":
            cause = "must be a list: one `- item` a line, or [a, b]."
        case "too_short":
            cause = f"needs at least {details['min_length']}."
        case "too_long":
            cause = f"may have at most {details['max_length']}."
        case _:
            cause = error["msg"]
    return f"{place}: {cause}" if place else cause
