"""One period's whole network as sparse rows over bus angles, for when too many lines bind for dense rows to pay."""

import numpy as np
from scipy.sparse import coo_array

from ..case import Floats, Ints
from ..network import PowerFlow
from ..solvers import ABSENT, LinearModel


def add_angle_network(model: LinearModel, flow: PowerFlow, load_mw: Floats, overload: Ints) -> Ints:
    """Equations (5) and (6) as the paper has them, which pays when too many lines bind for dense rows.

    Limits every rated path, but for its `overload` column. Returns each bus's row, for its injections to enter.
    A reference bus has no row, since its island's balance stands for it.
    """
    network = flow.network
    angles = model.add_columns(flow.not_reference, -np.inf)
    # In units that put the typical susceptance at 1, as the other entries are.
    flows = coo_array(flow.flow_of_angles / np.median(abs(network.susceptance_mw_per_rad)))
    leaving = coo_array(flow.incidence.T @ flows.tocsr()[: len(network.branch_names)])
    bus_rows = model.add_rows(flow.not_reference, [], load_mw, load_mw, coupling=True)
    model.add_entries(bus_rows[leaving.row], angles[leaving.col], -leaving.data)

    rated, soft = np.isfinite(flow.min_mw) | np.isfinite(flow.max_mw), overload != ABSENT
    lowest, highest = flow.min_mw - flow.loop_flow_mw, flow.max_mw - flow.loop_flow_mw
    forward = model.add_rows(rated, [(overload, -1)], np.where(soft, -np.inf, lowest), highest, coupling=True)
    back = model.add_rows(rated & soft, [(overload, 1)], lower=lowest, coupling=True)
    for rows in (forward, back):
        model.add_entries(rows[flows.row], angles[flows.col], flows.data)
    return bus_rows
