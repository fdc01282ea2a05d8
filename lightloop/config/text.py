"""A file's bytes as the text that its author saw, whichever editor saved it."""

import codecs
import re
import unicodedata
from pathlib import Path

from lightloop.config.problems import ConfigError, Problem

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2212\u2013\u2011", "-")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
)


def read_text(path: Path, max_bytes: int) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        problem = Problem(path, 0, f"cannot be read: {error.strerror}. Check the path and its permissions.")
        raise ConfigError([problem]) from None
    if len(data) > max_bytes:
        raise ConfigError([Problem(path, 0, f"is larger than the limit of {max_bytes // 10**6} MB.")])
    try:
        text = _decode(data)
    except UnicodeError:
        raise ConfigError([Problem(path, 0, "is not text in a known encoding. Save it as UTF-8.")]) from None
    return re.sub(r"\r+\n|\r", "\n", unicodedata.normalize("NFC", text)).translate(_LOOKALIKES)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252")


def fold(name: str) -> str:
    """A key or name with what people vary taken out: `Far red`, `far-red` and `far_red` are one."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())
