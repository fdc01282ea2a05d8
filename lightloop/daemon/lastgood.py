"""A copy of how the lamps are wired, kept with the state.

A broken site file is the likeliest reason for a daemon not to come back, and `lightloop off` must work just then.
"""

import json
from contextlib import suppress
from pathlib import Path

from lightloop.config.model import Model
from lightloop.config.site import Site, default_state_folder

_FOLDER = "last-wiring"
_AREA_KEYS = {"recipe", "gateway", "control_area", "luminaires", "floor_area_m2", "channels"}


def keep(site: Site, state: Path) -> None:
    """Write it as a site file of its own, with its maps. A disk in trouble is for the store to report."""
    files: dict[str, object] = {}
    gateways = {}
    for index, (name, gateway) in enumerate(site.gateways.items()):
        gateways[name] = _plain(gateway)
        if "map" in gateways[name]:
            files[f"map-{index}.yaml"], gateways[name]["map"] = gateways[name]["map"], f"map-{index}.yaml"
    files["site.yaml"] = {
        "site": _plain(site.site, {"latitude", "longitude", "timezone"}),
        "buses": {name: _plain(bus) for name, bus in site.buses.items()},
        "gateways": gateways,
        "areas": {name: _plain(area, _AREA_KEYS) for name, area in site.areas.items()},
    }
    with suppress(OSError):
        (state / _FOLDER).mkdir(exist_ok=True)
        for name, content in files.items():
            _write_if_changed(state / _FOLDER / name, json.dumps(_unambiguous(content), ensure_ascii=False))


def find(site_file: Path) -> Path | None:
    """The copy for a site file that cannot be read, and so cannot say where its state is."""
    copy = default_state_folder(site_file) / _FOLDER / "site.yaml"
    return copy if copy.is_file() else None


def _plain(model: Model, keys: set[str] | None = None) -> dict[str, object]:
    return model.model_dump(mode="json", include=keys, exclude_unset=True, exclude_none=True)


def _unambiguous(value: object) -> object:
    """With an exponent, no point can be taken for a thousands mark, as the one in 1.125 would."""
    if isinstance(value, dict):
        return {key: _unambiguous(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_unambiguous(each) for each in value]
    return f"{value:.9e}" if isinstance(value, float) else value


def _write_if_changed(path: Path, text: str) -> None:
    if not path.exists() or path.read_bytes() != text.encode():
        draft = path.with_suffix(".new")
        draft.write_bytes(text.encode())
        draft.replace(path)
