"""The logic-based Benders cut of the paper's section 3.2.3: an hour's exposure stays until a unit is switched on."""

import numpy as np

from ....case import Case, Floats
from ....network import PowerFlow
from ....uncertainty import realtime_periods
from .kind import CutKind, ExposureCut


class Lbbd(CutKind):
    name = "lbbd"

    def row(self, cut: ExposureCut) -> tuple[float, Floats]:
        return cut.exposure, -np.maximum(cut.exposure_by_hour, 0.0)[:, None] * ~cut.on

    def holds(self, case: Case, flow: PowerFlow) -> bool:
        """Where no commitment can congest a line, and there is one period, so that no ramp can bind.

        With positive reactances no line carries more than all that can be injected. A unit that is off must
        offer nothing: with fast starts or held reserves, a stop can lower the price.
        """
        network, hour = case.network, case.critical_hours[0]
        if len(realtime_periods(case)) > 1 or network.interfaces is not None:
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
