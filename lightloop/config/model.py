"""The base of every file's model, and reading a document into one with all of its problems at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator
from pydantic_core import ErrorDetails

from lightloop.config.document import MAX_BYTES, Document, Table, parse_document
from lightloop.config.problems import ConfigError, Problem, suggestion
from lightloop.config.text import fold, read_text


@dataclass
class Context:
    """What validators get as `info.context`: the file being read, and a place for problems that they locate."""

    path: Path
    problems: list[Problem] = field(default_factory=list)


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
        known = {}
        for key, value in data.items():
            if fold(key) in cls.model_fields:
                known[fold(key)] = value
            else:
                message = f"unknown key {key[:60]!r}. {suggestion(fold(key), cls.model_fields)}"
                _context(info).problems.append(Problem(_context(info).path, data.lines[key], message))
        return known


M = TypeVar("M", bound=Model)


def read_document(path: Path) -> Document:
    return parse_document(read_text(path, MAX_BYTES), path)


def validate(model: type[M], document: Document) -> M:
    context = Context(document.path, list(document.problems))
    try:
        value = model.model_validate(document.root, context=context)
    except ValidationError as error:
        found = [document.problem(each["loc"], _in_words(each)) for each in error.errors() if not _is_elsewhere(each)]
        raise ConfigError(context.problems + found) from None
    if context.problems:
        raise ConfigError(context.problems)
    return value


def by_type(kinds: Mapping[str, type[M]]) -> Callable[[object, ValidationInfo], M]:
    """A validator that lets a section's `type` key choose its model."""

    def choose(data: object, info: ValidationInfo) -> M:
        if not isinstance(data, dict):
            raise ValueError("must be a section of `key: value` pairs.")
        name = next((value for key, value in data.items() if fold(key) == "type"), None)
        if not isinstance(name, str):
            raise ValueError(f"type is missing. {suggestion('', kinds)}")
        if fold(name) not in kinds:
            raise ValueError(f"type {name!r} is not known. {suggestion(name, kinds)}")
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
        if not path.is_file():
            hint = f" For one that ships: {suggestion(name, shipped())}" if shipped() else ""
            raise ValueError(f"there is no file {path}. Paths count from this file's folder.{hint}")
        try:
            return load(path)
        except ConfigError as error:
            _context(info).problems += error.problems
            raise _Elsewhere from None

    return follow


def _context(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def _is_elsewhere(error: ErrorDetails) -> bool:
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
