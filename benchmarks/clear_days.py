"""Times whole days of real time. It is run as a script, so that an earlier release can be timed in the same way.

python clear_days.py CASE DAY INPUTS.npz OUTPUTS.npz
"""

import sys
import time

import numpy as np

from riskscuc_hpc import load_case
from riskscuc_hpc.market import DayMarket, Realisation
from riskscuc_hpc.network import PowerFlow


def main(source: str, day: str, inputs: str, outputs: str) -> None:
    case, given = load_case(source, day=day), dict(np.load(inputs))
    market, seconds, prices, exposure = DayMarket(case, PowerFlow(case.network)), [], [], []
    for on, number in zip(given["on"], given["day"]):
        served = Realisation(*(given[name][number] for name in ("load_mw", "available_mw", "exposed_mw")))
        started = time.process_time()
        found = market.clear(on, served)
        seconds.append(time.process_time() - started)
        prices.append(found.prices_per_mwh)
        exposure.append(found.exposure.sum())
    np.savez(outputs, seconds=seconds, prices=prices, exposure=exposure)


if __name__ == "__main__":
    main(*sys.argv[1:])
