"""The trace of a replay: a row of CSV for each area at each tick, which holds until that area's next."""

import csv
from collections.abc import Iterable
from typing import TextIO

from lightloop.control.layout import Layout
from lightloop.control.sun import Place
from lightloop.control.tick import Decision

_HEADER = "time,area,lamp_ppfd,daylight_ppfd,dli,dli_target,dli_expected,power_w,price,reason\n"


class Trace:
    def __init__(self, file: TextIO, place: Place, layouts: Iterable[Layout]) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        file.write(_HEADER)
        self._place = place
        # A spreadsheet takes a cell that opens with one of these signs for a formula.
        self._areas = [(layout, "'" * (layout.name[0] in "=+-@") + layout.name) for layout in layouts]

    def note(self, now: float, decision: Decision) -> None:
        time = self._place.local(now).isoformat()
        for layout, name in self._areas:
            levels, area = decision.levels[layout.name], decision.areas[layout.name]
            figures = (
                layout.par(levels),
                area.daylight_ppfd,
                area.dli,
                area.dli_target,
                area.dli_expected,
                layout.watts(levels),
                area.price,
            )
            cells = ["" if figure is None else f"{figure:.7g}" for figure in figures]
            self._writer.writerow([time, name, *cells, area.reason])
