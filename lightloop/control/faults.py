"""Something that is wrong now."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["warning", "error", "critical"]


@dataclass(frozen=True, slots=True)
class Fault:
    """Whoever finds a fault reports it for as long as it lasts; the daemon turns that into raised and cleared."""

    code: str  # stable, for automations: a source has at most one fault with each code
    message: str  # what happened, and what lightloop does about it or the grower should
    severity: Severity = "error"  # "critical" is kept for light that may be burning in the dark period
