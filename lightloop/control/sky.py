"""The sky over the site: what it has given, and what it may give yet."""

from typing import Any

import numpy as np

from lightloop.control.series import Floats, Series
from lightloop.control.sun import Place

_USUAL_CLEARNESS = 0.45


class Sky:
    """One for the whole site. All light here is global irradiance outside, in W/m²."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self.forecast = Series.of()

    def observe(self, start: float, end: float, irradiance: float) -> None:
        """Learn from a measured mean. Spans come in any length, with gaps, and out of order after a clock step."""

    def set_forecast(self, forecast: Series, now: float) -> None:
        self.forecast = forecast

    def expected(self, edges: Floats) -> Floats:
        """The best guess for each span between the edges, past or future, when no sensor can tell."""
        return self.place.clear_sky((edges[:-1] + edges[1:]) / 2) * _USUAL_CLEARNESS + np.zeros(len(edges) - 1)

    def saved(self) -> dict[str, Any]:
        """What has been learned, and the forecast, ready for JSON."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        pass
