"""The flows of a dispatch."""

import numpy as np

from ..case import Case, Floats, Schedule
from ..dayahead.scarcity import injections_mw
from ..network import PowerFlow
from ..storage.outputs import unit_buses
from ..storage.sheets import Sheet


def path_flows(case: Case, flow: PowerFlow, served_mw: Floats, unit_mw: Floats, dc_line_mw: Floats) -> Floats:
    """[period, path]: the branches, positive from their first bus, and then the interfaces."""
    links, injection = case.network.dc_lines, -served_mw
    for bus, mw in ((unit_buses(case), unit_mw), (links.to_bus, dc_line_mw), (links.from_bus, -dc_line_mw)):
        np.add.at(injection.T, bus, mw.T)
    return flow.flows(injection)


def scheduled_flows(case: Case, flow: PowerFlow, schedule: Schedule) -> Floats:
    return flow.flows(injections_mw(case, schedule))


def named_flows(case: Case, flow: PowerFlow, path_mw: Floats, dc_line_mw: Floats) -> tuple[tuple[str, ...], Floats]:
    """The branches, the DC lines and then the interfaces."""
    network, branches = case.network, len(case.network.branch_names)
    names = network.branch_names + network.dc_lines.names + flow.path_names[branches:]
    return names, np.hstack([path_mw[:, :branches], dc_line_mw, path_mw[:, branches:]])


def flow_sheet(case: Case, flow: PowerFlow, schedule: Schedule) -> Sheet:
    return Sheet.hourly(
        case.times, *named_flows(case, flow, scheduled_flows(case, flow, schedule), schedule.dc_line_mw)
    )
