"""The logic-based Benders cut of the paper's section 3.2.3: an hour's exposure stays until a unit is switched on."""

import numpy as np

from ....case import Floats
from ....market import Window
from ....network import PowerFlow
from .kind import CutKind, ExposureCut


class Lbbd(CutKind):
    name = "lbbd"

    def row(self, cut: ExposureCut, window: Window) -> tuple[float, Floats]:
        """A unit that is switched on near the critical hours reaches further in them, and may save all."""
        on, by_hour = window.over_the_day(cut.on), np.maximum(cut.exposure_by_hour, 0.0)
        saved = np.full(len(on), by_hour.sum())
        saved[list(window.case.critical_hours)] = by_hour
        return cut.exposure, -saved[:, None] * (window.deciding(on) & ~on)

    def holds(self, window: Window, flow: PowerFlow) -> bool:
        """Where no commitment can congest a line, and there is one period, so that no ramp can bind.

        With positive reactances no line carries more than all that can be injected. A unit that is off must
        offer nothing: with fast starts or held reserves, a stop can lower the price. Nor may a stop free a unit from
        a slow ramp.
        """
        case, network, hour = window.case, window.case.network, window.hours[0]
        if len(window.hours) > 1 or window.may_gain_by_a_restart or network.interfaces is not None:
            return False
        if case.fast_starts[hour].any() or (case.hold_reserves and case.reserves):
            return False
        if np.isinf(network.limit_mw).all():
            return True
        links = np.maximum(abs(network.dc_lines.min_mw), abs(network.dc_lines.max_mw))
        supply = case.thermal.pmax_mw.sum() + abs(case.profiled.capacity_mw).sum() + abs(case.load_mw[hour]).sum()
        if case.storage is not None:
            supply += (case.storage.max_charge_mw[hour] + case.storage.max_discharge_mw[hour]).sum()
        roomy = network.limit_mw > supply + links.sum() + abs(flow.loop_flow_mw)
        return bool(roomy.all() and (network.susceptance_mw_per_rad > 0).all())
