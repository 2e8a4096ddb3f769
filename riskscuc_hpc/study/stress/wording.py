"""A stress test in words, for the terminal."""

from ..certificate import audit_line, replay_lines
from .findings import StressTest

LABELS = {"day_ahead_cost": "Day-ahead cost", "exposure": "Exposure", "total_cost": "Total cost"}


def closing_text(test: StressTest) -> str:
    summary = test.summary
    lines = [f"{summary['case']}, critical hours {', '.join(map(str, summary['critical_hours']))}"]
    lines += [f"{label + ', $':18}{summary[key]:>18,.2f}" for key, label in LABELS.items() if summary[key] is not None]
    if test.violations:
        lines.append("Warning: the case does not allow this commitment, so it has no day-ahead cost:")
        lines += [f"  {violation}" for violation in test.violations]
    elif summary["unmet_load_mwh"] > 1e-6:
        lines.append(f"Warning: the commitment leaves {summary['unmet_load_mwh']:,.2f} MWh of forecast load unmet.")
    if test.exposure > 0:
        period = int(test.bus_exposure.sum(axis=1).argmax())
        prices = test.prices_per_mwh[period]
        lines.append(
            f"At the worst point, in hour {test.times[period]}, load changes by "
            f"{test.load_change_mw[period].sum():+z,.1f} MW and wind and solar by "
            f"{test.renewable_change_mw[period].sum():+z,.1f} MW. "
            f"The price reaches {prices.max():,.2f} $/MWh, at bus {test.bus_names[prices.argmax()]}."
        )
    return "\n".join(
        [*lines, audit_line(test.exposure, **summary["audit"]), *replay_lines(summary), *summary["warnings"]]
    )
