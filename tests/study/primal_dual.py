"""The adversary of one hour as one non-convex program: the optimality conditions of an angle-based dispatch."""

import gurobipy as gp
import numpy as np

from tests.oracle.uncertainty import leading_modes


def worst_exposure(case, on):
    (hour,), risk, units, farms, network = case.critical_hours, case.risk, case.thermal, case.profiled, case.network
    model, shed_cost, free = gp.Model(env=gp.Env(params={"OutputFlag": 0})), case.realtime_shed_cost_per_mwh, -np.inf

    def moved(series, bound):
        modes = leading_modes(series, risk)
        return modes.T @ np.array([model.addVar(-bound, bound) for _ in modes])

    def named(expression, low=free):
        variable = model.addVar(low)
        model.addConstr(variable == expression)
        return variable

    def clipped(expression, pick, level):
        variable = model.addVar(free, 1e4)
        model.addConstr(variable == pick(named(expression), constant=level))
        return variable

    def limit(slack):
        """The multiplier of `slack >= 0`."""
        multiplier = model.addVar()
        model.addSOS(gp.GRB.SOS_TYPE1, [named(slack, 0), multiplier])
        return multiplier

    extra = moved(case.history.load_mw @ case.history.load_shares.toarray(), risk.rd)
    prices = [model.addVar(-shed_cost, shed_cost) for _ in extra]
    angles = [model.addVar(free) for _ in extra]
    balance = [-clipped(load + change, gp.max_, 0) for load, change in zip(case.load_mw[hour], extra)]
    offers = [
        (units.bus[unit], units.pmin_mw[unit], units.pmax_mw[unit], units.segment_cost_per_mwh[unit, 0])
        for unit in np.flatnonzero(on[hour])
    ]
    for farm, change in enumerate(moved(case.history.renewable_mw, risk.rw)):
        available = clipped(clipped(farms.max_mw[hour, farm] + change, gp.max_, 0), gp.min_, farms.capacity_mw[farm])
        offers.append((farms.bus[farm], 0, available, 0))
    for bus, low, high, cost in offers:
        output = model.addVar()
        balance[bus] += output
        model.addConstr(cost - prices[bus] == limit(output - low) - limit(high - output))
    for bus, price in enumerate(prices):
        for sign in (1, -1):
            amount = model.addVar()
            balance[bus] += sign * amount
            model.addSOS(gp.GRB.SOS_TYPE1, [amount, named(shed_cost - sign * price, 0)])
    by_angle = [0] * len(prices)
    for start, end, b, rating in zip(
        network.from_bus, network.to_bus, network.susceptance_mw_per_rad, network.limit_mw
    ):
        rating = min(rating, 1e4)  # far above any flow of these cases
        flow = b / 1000 * (angles[start] - angles[end])
        pull = b / 1000 * (prices[start] - prices[end] + limit(rating - flow) - limit(rating + flow))
        balance[start], balance[end] = balance[start] - flow, balance[end] + flow
        by_angle[start], by_angle[end] = by_angle[start] + pull, by_angle[end] - pull
    for row in (*balance, *by_angle, angles[0]):
        model.addConstr(row == 0)
    exposure = gp.quicksum(price * clipped(change, gp.max_, 0) for price, change in zip(prices, extra))
    model.setObjective(exposure, gp.GRB.MAXIMIZE)
    model.Params.MIPGap, model.Params.IntFeasTol, model.Params.Threads = 1e-6, 1e-9, 1
    model.optimize()
    assert model.Status == gp.GRB.OPTIMAL
    return model.ObjVal
