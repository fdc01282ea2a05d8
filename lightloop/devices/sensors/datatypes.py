"""Register contents to values and back. No I/O.

The types are those of the Hukx programming manual; other makers use a subset. Content that is no value of its
type, such as NaN or the 31st of February, raises ValueError.
"""

import math
import struct
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from lightloop.config.devices.sensor_map import Register

_FORMATS = {"u16": ">H", "i16": ">h", "u32": ">I", "i32": ">i", "u64": ">Q", "float": ">f"}
_TRUE, _FALSE = b"\xff\xff", b"\0\0"
_STRING_BYTES = 32
_MOST_DECIMALS = 9  # beyond this, a register is no count of decimals: the map is wrong


class Statistic(NamedTuple):
    """Of the measurements since it was last read. With none, the average is 0 and the extremes are undefined."""

    minimum: float
    maximum: float
    average: float
    deviation: float

    @property
    def is_surely_empty(self) -> bool:
        """Measurements of exactly 0 would have made the extremes 0 too."""
        return self.average == self.deviation == 0 and not self.minimum == self.maximum == 0


Value = bool | int | float | str | date | Statistic


def decode(register: Register, words: Sequence[int], decimals: int = 0) -> Value:
    if abs(decimals) > _MOST_DECIMALS:
        raise ValueError(f"a number cannot have {decimals} decimals")
    scale = register.scale / 10.0**decimals
    data = struct.pack(f"{_byte_order(register)}{len(words)}H", *_in_order(register, words))
    match register.type:
        case "bool":
            return _decode_bool(data)
        case "string32":
            text = data.partition(b"\0")[0].decode(errors="replace")
            return "".join(filter(str.isprintable, text)).strip()
        case "date":
            return _decode_date(int.from_bytes(data[:4]))
        case "statistic":
            statistic = Statistic(*(_scaled(each, scale) for each in struct.unpack(">4f", data)))
            _require_finite(statistic.average)
            return statistic
    (content,) = struct.unpack(_FORMATS[register.type], data)
    _require_finite(content)
    return register.enumeration.get(content) or _scaled(content, scale)


def encode(register: Register, value: Value, decimals: int = 0) -> list[int]:
    scale = register.scale / 10.0**decimals
    match value:
        case bool():
            data = _TRUE if value else _FALSE
        case str() if register.enumeration:
            data = {name: number for number, name in register.enumeration.items()}[value].to_bytes(2)
        case str():
            if len(data := value.encode().ljust(_STRING_BYTES, b"\0")) > _STRING_BYTES:
                raise ValueError(f"the text takes {len(data)} bytes, and {_STRING_BYTES} fit")
        case date():
            data = struct.pack(">II", value.year * 10000 + value.month * 100 + value.day, 0)
        case Statistic():
            data = struct.pack(">4f", *(each / scale for each in value))
        case _:
            data = _encode_number(register.type, value if scale == 1 else value / scale)
    return _in_order(register, struct.unpack(f"{_byte_order(register)}{register.size}H", data))


def for_json(value: Value | None) -> object:
    if isinstance(value, Statistic):
        return {name: each if math.isfinite(each) else None for name, each in value._asdict().items()}
    return value.isoformat() if isinstance(value, date) else value


def _byte_order(register: Register) -> str:
    """Of each two characters, the first is in the register's low byte."""
    return "<" if register.type == "string32" else ">"


def _in_order(register: Register, words: Sequence[int]) -> list[int]:
    return list(reversed(words) if register.word_order == "low_first" else words)


def _decode_bool(data: bytes) -> bool:
    if data not in (_TRUE, _FALSE):
        raise ValueError(f"0x{data.hex().upper()} is neither true (0xFFFF) nor false (0)")
    return data == _TRUE


def _decode_date(digits: int) -> date:
    try:
        return date(digits // 10000, digits // 100 % 100, digits % 100)
    except ValueError:
        raise ValueError(f"{digits} is not a date as yyyymmdd") from None


def _require_finite(number: float) -> None:
    if not math.isfinite(number):
        raise ValueError(f"{number} is not a value")


def _scaled(content: float, scale: float) -> float:
    """Without the digits that only binary fractions add: 973.59, not 973.5900268554688."""
    if isinstance(content, int):
        return content if scale == 1 else float(f"{content * scale:.15g}")
    return float(f"{content * scale:.7g}")


def _encode_number(kind: str, content: float) -> bytes:
    try:
        return struct.pack(_FORMATS[kind], content if kind == "float" else round(content))
    except (struct.error, OverflowError):
        raise ValueError(f"{content:.10g} does not fit in the type {kind}") from None
