"""The exposure at one point, from a real-time LP of the validator's own."""

from ..case import Bools, Case, Floats, Ints
from .market import Market

# Where prices are not unique the adversary takes the dearest, which are those of a slightly larger load.
LEAST_STEP_MW, STEP_MW, MOST_STEP_MW = 2e-6, 1e-3, 0.1
TOLERANCE, CENT = 1e-5, 0.01


def exposure_violations(
    case: Case, on: Bools, hours: Ints, load_mw: Floats, available_mw: Floats, exposed_mw: Floats, stated: float
) -> list[str]:
    """`on` is for the whole day. The other arrays have a row for each real-time period, whose hour is in `hours`."""
    if not exposed_mw.any():
        return [] if stated == 0 else [f"the exposure is stated as {stated:,.2f} at a point with no extra load"]
    step_h = len(set(hours)) / len(hours)
    market = Market(case, on, hours, available_mw, step_h)

    def exposure(step_mw: float) -> float:
        prices = market.prices(load_mw + step_mw * exposed_mw / exposed_mw.sum(axis=1).max())
        return max(float((prices * exposed_mw).sum()) * step_h, 0.0)

    found, slack = exposure(STEP_MW), TOLERANCE * stated + CENT
    if abs(found - stated) <= slack or exposure(LEAST_STEP_MW) - slack <= stated <= exposure(MOST_STEP_MW) + slack:
        return []
    return [f"the exposure is stated as {stated:,.2f} but comes to {found:,.2f} at its worst point"]
