"""The spread of gaps and times over the days of a month."""

from calendar import monthrange
from statistics import median

from riskscuc_hpc import load_case

from .processes import brief, solve
from .record import Figure
from .solves import GAP, HEAVY_LIMIT_S


def month(case: str, ranks: int) -> list[Figure]:
    """Every day of the month that the case's own day lies in, at rd 0.2 and rw 1.0."""
    year, number = map(int, load_case(case).times[0].split("-")[:2])
    runs = {}
    for day in range(1, monthrange(year, number)[1] + 1):
        date = f"{year}-{number:02}-{day:02}"
        run = solve(case, "--day", date, "--rd", 0.2, "--rw", 1.0, "--time-limit", HEAVY_LIMIT_S, ranks=ranks)
        runs[date] = brief(run) | {"deterministic": run["deterministic"]}
    gaps, seconds = ([run[key] for run in runs.values()] for key in ("gap", "seconds"))
    return [
        Figure("Days of the month within 0.1%", sum(gap <= GAP for gap in gaps), "days", len(runs), detail=runs),
        Figure("Days of the month: largest gap", 100 * max(gaps), "%"),
        Figure("Days of the month: median time", median(seconds), "s"),
        Figure("Days of the month: longest time", max(seconds), "s"),
    ]
