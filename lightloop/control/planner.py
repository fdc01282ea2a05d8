"""Chooses the lamp level that meets the day's target."""

import numpy as np

from lightloop.control.demand import Advice, Demand, Plan
from lightloop.control.series import Series
from lightloop.control.sky import Sky
from lightloop.control.units import MOL_PER_UMOL


class Planner:
    """One for each area. It keeps nothing that a restart cannot work out again."""

    def __init__(self, sky: Sky) -> None:
        self._sky = sky

    def advise(self, demand: Demand, prices: Series) -> Advice:
        """Top daylight up to the light still needed ÷ the time left. `prices` is a new object when it changes."""
        left = sum(max(0.0, closes - max(opens, demand.now)) for opens, closes in demand.day.windows)
        level = max(demand.need_mol, 0.0) / MOL_PER_UMOL / left if left else 0.0
        ppfd = min(max(level - demand.daylight_ppfd, 0.0), demand.capacity_ppfd)
        edges = np.array([demand.now, demand.day.end])
        plan = Plan(edges, np.array([demand.daylight_ppfd]), np.array([ppfd]), prices.means(edges))
        expected = (ppfd + demand.daylight_ppfd) * left * MOL_PER_UMOL
        return Advice(ppfd, expected, f"Topping daylight up to {level:.0f} µmol/m²/s", plan)
