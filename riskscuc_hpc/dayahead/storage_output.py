"""Storage in a dispatch: its level from hour to hour, and the modes that minimum rates and one-way rules need."""

from collections.abc import Sequence

import numpy as np

from ..case import Bools, Floats, Ints, Reserve, Storage
from ..solvers import ABSENT, LinearModel, Term
from .commitment import shifted
from .rules import DispatchRules
from .storage_reserve import StorageReserve, allows_storage

IDLE_MW = 1e-7


class StorageOutput:
    """Arrays run over [one of `hours`, unit]. After an hour that is not among them, the level is free in its limits."""

    def __init__(
        self, model: LinearModel, storage: Storage, hours: Ints, rules: DispatchRules, products: Sequence[Reserve]
    ) -> None:
        self._model, self._storage, self._hours, self._prefix = model, storage, hours, rules.prefix
        every = np.ones((len(hours), len(storage.names)), dtype=bool)
        self.max_charge_mw, self.max_discharge_mw = storage.max_charge_mw[hours], storage.max_discharge_mw[hours]
        self.charge = self._add_columns("charge", every, 0.0, self.max_charge_mw)
        self.discharge = self._add_columns("discharge", every, 0.0, self.max_discharge_mw)
        self.level = self._add_columns("level", every, storage.min_level_mwh[hours], storage.max_level_mwh[hours])
        self.cost: list[Term] = [
            (self.charge, storage.charge_cost_per_mwh[hours]),
            (self.discharge, storage.discharge_cost_per_mwh[hours]),
        ]

        follows, first = np.isin(hours - 1, hours)[:, None], (hours == 0)[:, None]
        limits = storage.min_level_mwh[hours - 1], storage.max_level_mwh[hours - 1]
        before = np.where(
            follows, shifted(self.level, 1), self._add_columns("level_before", ~follows & ~first, *limits)
        )
        kept = 1 - storage.loss_per_h[hours]
        moves: list[Term] = [(self.level, 1), (before, -kept), (self.charge, -storage.charge_efficiency[hours])]
        moves.append((self.discharge, 1 / storage.discharge_efficiency[hours]))
        self.shortfall_cost: list[Term] = []
        level: list[Term] = [(self.level, 1)]
        if rules.soft_end_level:
            most_mwh, price = rules.soft_end_level
            is_last = (hours == len(storage.min_level_mwh) - 1)[:, None]
            short = self._add_columns("end_level_short", is_last & (most_mwh > 0), 0.0, most_mwh)
            moves.append((short, -1))
            level.append((short, -1))
            self.shortfall_cost.append((short, price))
        given = first * kept * storage.initial_level_mwh
        self._add_rows("stored", every, moves, given, given)

        self._min_charge_mw = storage.min_charge_mw[hours] * rules.storage_has_modes
        self._min_discharge_mw = storage.min_discharge_mw[hours] * rules.storage_has_modes
        displaced = storage.discharge_displaced[hours]
        self._one_way = (displaced > 0) & rules.storage_has_modes
        in_turns: list[Term] = [(self.discharge, 1), (self.charge, displaced)]
        self._add_rows("one_way", (displaced > 0) & ~self._one_way, in_turns, upper=self.max_discharge_mw)
        self._charging, self._discharging = self._add_modes()
        self.modes = np.concatenate([mode[mode != ABSENT] for mode in (self._charging, self._discharging)])
        self.reserve = None
        if allows_storage(products):
            self.reserve = StorageReserve(model, storage, hours, products, (self.discharge, self.charge))
            self.reserve.sustain(level, self._one_way)

    def _add_columns(
        self, kind: str, where: Bools, lower: Floats | float, upper: Floats | float, *, integer: bool = False
    ) -> Ints:
        shape = (len(self._hours), len(self._storage.names))
        where, lowest, highest = (np.broadcast_to(values, shape) for values in (where, lower, upper))
        columns = np.full(shape, ABSENT)
        for unit, name in enumerate(self._storage.names):
            columns[:, unit] = self._model.add_columns(
                where[:, unit], lowest[:, unit], highest[:, unit], integer=integer, name=f"{self._prefix}{kind}_{name}"
            )
        return columns

    def _add_rows(
        self,
        kind: str,
        where: Bools,
        terms: list[Term],
        lower: Floats | float = -np.inf,
        upper: Floats | float = np.inf,
    ) -> None:
        lowest, highest = (np.broadcast_to(values, where.shape) for values in (lower, upper))
        rows = np.full(where.shape, ABSENT)
        for unit, name in enumerate(self._storage.names):
            rows[:, unit] = self._model.add_rows(
                where[:, unit], [], lowest[:, unit], highest[:, unit], name=f"{self._prefix}{kind}_{name}"
            )
        for columns, weights in terms:
            self._model.add_entries(rows, columns, weights)

    def _add_modes(self) -> tuple[Ints, Ints]:
        """Returns the binaries. One serves a one-way unit, unless it has a least rate of discharge."""
        charging = self._add_columns("charging", (self._min_charge_mw > 0) | self._one_way, 0, 1, integer=True)
        discharging = self._add_columns("discharging", self._min_discharge_mw > 0, 0, 1, integer=True)
        for kind, rate, mode, least_mw, most_mw in (
            ("charge", self.charge, charging, self._min_charge_mw, self.max_charge_mw),
            ("discharge", self.discharge, discharging, self._min_discharge_mw, self.max_discharge_mw),
        ):
            self._add_rows(f"max_{kind}", mode != ABSENT, [(rate, 1), (mode, -most_mw)], upper=0)
            self._add_rows(f"min_{kind}", least_mw > 0, [(rate, 1), (mode, -least_mw)], lower=0)
        has_two, most_mw = discharging != ABSENT, self.max_discharge_mw
        self._add_rows("one_mode", self._one_way & has_two, [(charging, 1), (discharging, 1)], upper=1)
        self._add_rows("one_way", self._one_way & ~has_two, [(self.discharge, 1), (charging, most_mw)], upper=most_mw)
        return charging, discharging

    def keeps_to_modes(self, x: Floats) -> bool:
        """Whether some whole modes fit these rates, whatever `x` holds for them."""
        charges, discharges = x[self.charge] > IDLE_MW, x[self.discharge] > IDLE_MW
        too_slow = charges & (x[self.charge] < self._min_charge_mw - IDLE_MW)
        too_slow |= discharges & (x[self.discharge] < self._min_discharge_mw - IDLE_MW)
        return not (too_slow | (charges & discharges & self._one_way)).any()

    def modes_of(self, x: Floats) -> Bools:
        """The values of `modes` that go with these rates."""
        pairs = (self.charge, self._charging), (self.discharge, self._discharging)
        return np.concatenate([x[rate[mode != ABSENT]] > IDLE_MW for rate, mode in pairs])

    def injections(self) -> list[tuple[Ints, Floats, Ints]]:
        bus = self._storage.bus
        return [(self.discharge, np.ones(len(bus)), bus), (self.charge, -np.ones(len(bus)), bus)]
