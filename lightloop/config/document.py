"""YAML as a tree of text that knows its lines.

Every scalar stays text, for the field that knows its meaning to read. So `22:00` never becomes 1320,
nor `off` a boolean, nor `010` eight.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import yaml

from lightloop.config.problems import ConfigError, KeyPath, Problem
from lightloop.config.text import fold

MAX_BYTES = 4_000_000  # a site of 1,000 areas with 8 channels each is under 1 MB
MAX_DEPTH = 20
MAX_VALUES = 400_000  # counted with aliases expanded

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_CURLY_QUOTED = re.compile(r"(?:^|(?<=[\s\[{,]))(?:[“”„]([^“”„\n]*)[“”\"]|[‘’‚]([^‘’‚\n]*)[‘’'])(?=\s*(?:$|[,\]}#:]))")
_STRAIGHT_QUOTED = re.compile(r"\"[^\"\n]*\"")


class Table(dict[str, "Node"]):
    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


class Items(list["Node"]):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[int] = []


Node = Table | Items | str | None


@dataclass(frozen=True)
class Document:
    path: Path
    root: Table
    problems: tuple[Problem, ...]  # those that left the rest readable

    def line(self, keys: KeyPath) -> int:
        """The line of the deepest part of the path that the file has."""
        node: Node = self.root
        line = min(self.root.lines.values())
        for key in keys:
            if isinstance(node, Table) and (name := next((k for k in node if fold(k) == fold(str(key))), None)):
                line, node = node.lines[name], node[name]
            elif isinstance(node, Items) and isinstance(key, int) and key < len(node):
                line, node = node.lines[key], node[key]
        return line

    def problem(self, keys: KeyPath, message: str) -> Problem:
        return Problem(self.path, self.line(keys), message)


def parse_document(text: str, path: Path) -> Document:
    text = "\n".join(map(_straighten_quotes, text.split("\n")))
    builder = _Builder(path)
    for number, line in enumerate(text.split("\n"), start=1):
        if re.match(r" *\t\s*[^\s#]", line):
            builder.note(number, "there is a tab in the indentation. Indent with spaces.")
    if builder.problems:
        raise ConfigError(builder.problems)
    try:
        root = builder.build(re.sub(r"(?m)^[ \t]+(?=#|$)", "", text))
    except yaml.MarkedYAMLError as error:
        raise ConfigError([_syntax_problem(path, error, text)]) from None
    except yaml.YAMLError:
        number = text.count("\n", 0, found.start()) + 1 if (found := re.search(r"[^\t\n -~\xa0-\ufffd]", text)) else 0
        raise ConfigError([Problem(path, number, "holds a control character. Is it a text file?")]) from None
    if not isinstance(root, Table) or not root:
        raise ConfigError([Problem(path, 1, "has no settings. Write each as `key: value`, on a line of its own.")])
    return Document(path, root, tuple(builder.problems))


def _straighten_quotes(line: str) -> str:
    """A word processor's quotes round a whole value become YAML's; those inside a quoted text stay."""
    if line.isascii():
        return line
    quoted = [range(*match.span()) for match in _STRAIGHT_QUOTED.finditer(line)]

    def straighten(match: re.Match[str]) -> str:
        before = line[: match.start()].rstrip()
        if any(match.start() in span for span in quoted) or before[-1:] not in ("", *":-[{,"):
            return match[0]
        return "'" + (match[1] or match[2] or "").replace("'", "''") + "'"

    return _CURLY_QUOTED.sub(straighten, line)


def _syntax_problem(path: Path, error: yaml.MarkedYAMLError, text: str) -> Problem:
    # An unclosed quote or bracket, or a key with no colon, is noticed lines later than it begins.
    began_earlier = any(word in (error.context or "") for word in ("quoted", "flow", "simple key"))
    mark = error.context_mark if began_earlier else error.problem_mark
    line = min(mark.line + 1, text.rstrip().count("\n") + 1) if mark else 0
    remedy = "Check the indentation, a space after each colon, and that quotes and brackets are closed."
    return Problem(path, line, f"is not valid YAML: {error.problem}. {remedy}")


class _Builder:
    """Works from the parser's events, so that the limits hold before anything deep or large is built."""

    def __init__(self, path: Path) -> None:
        self.problems: list[Problem] = []
        self._path = path
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._values = 0

    def note(self, line: int, message: str) -> None:
        self.problems.append(Problem(self._path, line, message))

    def build(self, text: str) -> Node:
        self._parser = _Loader(text)
        root: Node = None
        while event := self._parser.get_event():
            if isinstance(event, yaml.NodeEvent):
                if (node := self._node(event, depth=0)) is not None and root is not None:
                    raise self._refusal(event, "a second document starts here. Remove the `---` line above it.")
                root = node if root is None else root
        return root

    def _refusal(self, event: yaml.Event, message: str) -> ConfigError:
        return ConfigError([Problem(self._path, _line(event), message)])

    def _node(self, event: yaml.NodeEvent, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise self._refusal(event, f"is nested more than {MAX_DEPTH} levels deep. Check the brackets.")
        before = self._values
        node: Node
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(event, f"*{event.anchor} has no &{event.anchor} above it. Quote it if it is text.")
            node, size = self._anchors[event.anchor]
        elif isinstance(event, yaml.ScalarEvent):
            unset = not event.style and event.value.casefold() in ("", "~", "null")
            node, size = None if unset else event.value.strip(), 1
        else:
            node, size = self._items(depth) if isinstance(event, yaml.SequenceStartEvent) else self._table(depth), 1
        self._values += size
        if self._values > MAX_VALUES:
            raise self._refusal(event, f"holds more than {MAX_VALUES:,} values with its aliases expanded.")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = node, self._values - before
        return node

    def _items(self, depth: int) -> Items:
        items = Items()
        while isinstance(event := self._parser.get_event(), yaml.NodeEvent):
            items.append(self._node(event, depth + 1))
            items.lines.append(_line(event))
        return items

    def _table(self, depth: int) -> Table:
        table, first_lines, inherited = Table(), dict[str, int](), list[Node]()
        while isinstance(event := self._parser.get_event(), yaml.NodeEvent):
            key, value = self._node(event, depth + 1), self._value(depth)
            if not isinstance(key, str):
                self.note(_line(event), "a key is missing here. Write `key: value`.")
            elif key == "<<":
                inherited += value if isinstance(value, Items) else [value]
            elif fold(key) in first_lines:
                self.note(_line(event), f"{key!r} is repeated from line {first_lines[fold(key)]}. Keep only one.")
            else:
                table[key], table.lines[key], first_lines[fold(key)] = value, _line(event), _line(event)
        for parent in inherited:
            if not isinstance(parent, Table):
                raise self._refusal(event, "`<<` takes a section, such as *name.")
            for key in [key for key in parent if fold(key) not in first_lines]:
                table[key], table.lines[key], first_lines[fold(key)] = parent[key], parent.lines[key], 0
        return table

    def _value(self, depth: int) -> Node:
        """Between braces YAML ends a value at a comma, which cuts `{dli: 17,5}` in two. Put that together again."""
        event = self._parser.get_event()
        value = self._node(event, depth + 1)
        rest = self._parser.peek_event()
        if (
            isinstance(value, str)
            and value[-1:].isdigit()
            and isinstance(rest, yaml.ScalarEvent)
            and rest.value[:1].isdigit()
            and rest.start_mark
            and (rest.start_mark.line, rest.start_mark.column) == (event.end_mark.line, event.end_mark.column + 1)
        ):
            self._parser.get_event()
            if self._node(self._parser.get_event(), depth + 1) is not None:
                raise self._refusal(rest, f"{value},{rest.value} is unclear. Put a space after the comma.")
            return f"{value},{rest.value}"
        return value


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 0
