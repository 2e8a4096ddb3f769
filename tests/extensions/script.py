"""A user's MPI script with extensions, none of which can be pickled. Each rank leaves what it saw in a folder."""

import json
import sys
import threading
from pathlib import Path

import numpy as np
from mpi4py import MPI

import riskscuc_hpc as rs
from tests.running import ROOT

world, exact = MPI.COMM_WORLD, {"gap": 0, "solver": "highs"}
case, odd = rs.load_case(ROOT / "tests" / "data" / "five-bus"), world.rank == 2
unit, bus, calls, lock = case.thermal.names[0], case.network.bus_names[1], [], threading.Lock()


def error_of(extension):
    try:
        rs.solve(case, extensions=[extension], comm=world, **exact)
    except rs.RiskScucError as error:
        return str(error)
    return "none"


errors = [
    error_of(rs.Search("bad", lambda best: 1 / 0)),
    error_of(rs.Cut("bad", lambda priced: {}["row"])),
    error_of(rs.Cost("tax", output={"nobody" if odd else unit: 1})),
    error_of(rs.Constraint("never", on={unit: 1}, lower=100)),
    error_of(rs.Constraint("cap", output={unit: 1}, upper=700 + odd)),
    error_of(rs.Search("mine", (lambda best: []) if odd else (lambda best: None))),
    error_of(rs.Cut("mine", lambda priced: None, valid=odd)),
]
given = [
    rs.Constraint("cap", output={unit: 1}, upper=700),
    rs.Scenario("cold", load_change_mw={bus: 30}),
    rs.Search("all on", lambda best: [np.ones_like(best.commitment)]),
    rs.Cut("mine", lambda priced: calls.append(lock.locked()) or (0.0, 0 * priced.on), valid=True),
]
together = rs.solve(case, extensions=given, comm=world, **exact)
seen = {
    "errors": errors,
    "calls": len(calls),
    "together": [together.objective, together.certified],
    "alone": rs.solve(case, extensions=given[:2], **exact).objective if world.rank == 0 else None,
}
(Path(sys.argv[1]) / f"rank{world.rank}.json").write_text(json.dumps(seen))
