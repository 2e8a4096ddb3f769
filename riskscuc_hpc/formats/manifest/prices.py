"""The real market's prices, by zone or by bus."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...case import ObservedPrices
from ..assembly.past import Horizon
from ..assembly.wiring import Wiring
from ..findings import Findings
from ..series.stamped import MINUTE
from .columns import Matcher, bus_places, combined, zone_places
from .layouts import Source


def read_prices(
    source: Source, folder: Path, wiring: Wiring, horizon: Horizon, findings: Findings, prefer_zones: bool
) -> ObservedPrices | None:
    """The names tell zones from buses. Where they fit both, as numbers may, they mean what those of the load do."""
    places = {True: zone_places(wiring), False: bus_places(wiring)}
    # A price is not shared out by base load, so a place needs none.
    places = {by_zone: replace(kind, sizes=dict.fromkeys(kind.sizes, 1.0)) for by_zone, kind in places.items()}
    matchers = {
        by_zone: Matcher(places[by_zone], source.names, "realtime.observed_prices")
        for by_zone in (prefer_zones, not prefer_zones)
    }

    def identity(name: str) -> object:
        return matchers[prefer_zones].identity(name) or matchers[not prefer_zones].identity(name)

    source = replace(source, layout=replace(source.layout, are_observed_prices=True, is_forecast=False))
    table = source.read(folder, findings, identity, "prices")
    meant = [name for column in table.columns for name in source.names.get(column, [column])]
    by_zone = max(matchers, key=lambda kind: sum(places[kind].get(name) is not None for name in meant))
    if not (found := matchers[by_zone].shares(table, findings)):
        return None
    # A price holds whole at each place that its name stands for, and several for one place are averaged.
    weights = {place: dict.fromkeys(columns, 1 / len(columns)) for place, columns in found.items()}
    series = combined(horizon.clock.series(table, newest_wins=source.layout.newest_wins), weights, list(found))
    position = {place: column for column, place in enumerate(found)}
    of_buses = [position.get(place, -1) for place in (wiring.zones() if by_zone else wiring.positions)]
    return ObservedPrices(series.means(horizon.start, 12 * horizon.hours, 5 * MINUTE), np.array(of_buses, np.int64))
