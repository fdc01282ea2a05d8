"""What can be wrong behind a Ulaide gateway that answers, in a grower's words."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from lightloop.control.faults import Fault
from lightloop.devices.ulaide.circuit import Circuit


def of_area(circuits: Sequence[Circuit], lost: Sequence[Circuit], recently: float) -> Iterator[Fault]:
    sentences = [f"Out of reach, so its light is not counted: {_labels(lost)}. Check the module."] if lost else []
    if stuck := _labels(circuit for circuit in circuits if circuit.stuck and circuit not in lost):
        sentences.append(f"{stuck} does not take its level. Check that `switch` is true for a relay, and only then.")
    if sentences:
        yield Fault("lamp_fault", " ".join(sentences))
    if changed := _labels(circuit for circuit in circuits if circuit.changed_at > recently):
        message = f"{changed} was changed by a wall panel, a timer or a restart of the gateway, and is set again."
        yield Fault("changed_elsewhere", message, "warning")


def of_gateway(offline: Collection[int], refused: Sequence[Circuit], *, timers_on: bool) -> Iterator[Fault]:
    sentences = [f"The gateway reports that {modules_offline(offline)}. Check its power and cable."] if offline else []
    if refused:
        sentences.append(f"The gateway refuses to give {_labels(refused)}. Check these numbers.")
    if sentences:
        yield Fault("module_offline", " ".join(sentences))
    if timers_on:
        message = (
            "The gateway's own timers are on, and can light the dark period until lightloop next reads the lamps. "
            "Stop them with `lightloop device SITE NAME timers off`."
        )
        yield Fault("timers_on", message, "warning")


def modules_offline(modules: Collection[int]) -> str:
    return f"module {', '.join(map(str, sorted(modules)))} is offline"


def _labels(circuits: Iterable[Circuit]) -> str:
    return ", ".join(circuit.label for circuit in circuits)
