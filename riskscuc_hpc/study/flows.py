"""The flows of a dispatch."""

import numpy as np

from ..case import Case, Floats, Schedule
from ..network import PowerFlow
from ..storage.outputs import output_mw, unit_buses
from ..storage.sheets import Sheet


def path_flows(case: Case, flow: PowerFlow, served_mw: Floats, unit_mw: Floats, dc_line_mw: Floats) -> Floats:
    """[period, path]: the branches, positive from their first bus, and then the interfaces."""
    links, injection = case.network.dc_lines, -served_mw
    for bus, mw in ((unit_buses(case), unit_mw), (links.to_bus, dc_line_mw), (links.from_bus, -dc_line_mw)):
        np.add.at(injection.T, bus, mw.T)
    return flow.flows(injection)


def scheduled_flows(case: Case, flow: PowerFlow, schedule: Schedule) -> Floats:
    return path_flows(case, flow, case.load_mw - schedule.shed_mw, output_mw(schedule), schedule.dc_line_mw)


def flow_sheet(case: Case, flow: PowerFlow, schedule: Schedule) -> Sheet:
    network, branches = case.network, len(case.network.branch_names)
    branch_mw, interface_mw = np.hsplit(scheduled_flows(case, flow, schedule), [branches])
    names = network.branch_names + network.dc_lines.names + flow.path_names[branches:]
    return Sheet.hourly(case.times, names, np.hstack([branch_mw, schedule.dc_line_mw, interface_mw]))
