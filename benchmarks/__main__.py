"""Runs the quick set, or with --full all of them, and saves a table and a plot."""

import argparse
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

from matplotlib.figure import Figure as Canvas

from riskscuc_hpc import Result, load_case, read_result

from . import assumed, from_python, hedges, new_york, operations, record, scenario_model, size, solves, subproblems
from .one_hour import with_one_hour
from .processes import solve
from .record import Figure

QUICK = ("dcopf", "l-shaped", "risk-aware")
OF_NEW_YORK = ("minimum-times", "august", "every-hour", "n-1", "operations", "backtest")
OF_NEW_YORK += (
    "operated-days",
    "papers-market",
    "replay",
    "scenario",
    "operating",
    "extensive",
    "mpi-sppy",
    "many-days",
)


def _benchmarks(options: argparse.Namespace) -> dict[str, Callable[[], list[Figure]]]:
    case, ranks, peers = options.case, options.ranks, (options.peers_python, options.peer_cap)

    @cache
    def solved() -> Result:
        with tempfile.TemporaryDirectory() as folder:
            solve(case, "--market", "paper", ranks=ranks, out=Path(folder))  # the angle LP knows one hour alone
            return read_result(folder)

    def three_hours() -> list[Figure]:
        hour = load_case(case).critical_hours[0]
        flags = ("--critical-hours", f"{hour - 1}-{hour + 1}", "--free-hours", f"{hour - 2}-{hour + 2}")
        return solves.heavy_setting("Three critical hours", case, ranks, *flags)

    def settings() -> list[tuple[float, float]]:
        return solves.SETTINGS if options.full else [(solved().case.risk.rd, solved().case.risk.rw)]

    return {
        "dcopf": lambda: subproblems.grid_dcopf(solved()),
        "dcopf-operations": lambda: subproblems.operations_dcopf(solved()),
        "l-shaped": lambda: subproblems.l_shaped_cut(solved()),
        "whole-days": lambda: subproblems.whole_days(options.large.resolve() / "texas-2018", "2018-04-12"),
        "risk-aware": lambda: solves.risk_aware_day(case, ranks, settings()),
        "paper": lambda: solves.paper_method(case, ranks),
        "free-hours": lambda: solves.heavy_setting("All hours free", case, ranks, "--free-hours", "all"),
        "three-hours": three_hours,
        "default-run": lambda: solves.default_run(ranks),
        "minimum-times": lambda: new_york.minimum_times(options.new_york, ranks),
        "august": lambda: hedges.august(options.new_york, ranks),
        "operated-days": lambda: hedges.operated_days(options.new_york, ranks),
        "papers-market": lambda: hedges.papers_market(options.new_york, ranks),
        "replay": lambda: hedges.replay(options.new_york, ranks),
        "scenario": lambda: scenario_model.exposure(options.new_york, ranks),
        "operating": lambda: scenario_model.operating(options.new_york, ranks),
        "extensive": lambda: scenario_model.extensive_form(options.new_york, ranks),
        "mpi-sppy": lambda: scenario_model.progressive_hedging(options.new_york, ranks, options.peers_python),
        "many-days": lambda: scenario_model.many_days(options.new_york, ranks),
        "rts-gmlc": lambda: scenario_model.rts_gmlc(options.large, ranks),
        "every-hour": lambda: new_york.every_hour_critical(options.new_york, ranks),
        "n-1": lambda: new_york.outages(options.new_york, ranks),
        "operations": lambda: operations.one_day(options.new_york, ranks),
        "backtest": lambda: operations.month(options.new_york, ranks, options.out / "backtest"),
        "from-python": lambda: from_python.against_command_line(case, ranks),
        "assumed-errors": lambda: assumed.against_deterministic(options.large, ranks),
        "size": lambda: size.ten_times(ranks),
        "64-ranks": lambda: solves.many_ranks(case),
        "peers": lambda: solves.deterministic_day(case, *peers),
        "pglib": lambda: solves.pglib_day(options.pglib, *peers),
    }


def _plot(figures: list[Figure], path: Path) -> None:
    aimed = [figure for figure in figures if figure.target and (figure.value or 0) > 0]  # infinity is stored as null
    ratios = [(f.value / f.target) ** (1 if f.more_is_better else -1) for f in aimed if f.target]
    canvas = Canvas(figsize=(10, 1.2 + 0.35 * len(aimed)), layout="constrained")
    axes = canvas.subplots()
    colours = ["#0072b2" if ratio >= 1 else "#d55e00" for ratio in ratios]
    bars = axes.barh([f.name for f in aimed], [ratio - 1 for ratio in ratios], left=1, color=colours)
    axes.bar_label(bars, [f"{f.value:,.3g} {f.unit}" for f in aimed], padding=3, fontsize=8)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlabel="Measured against target (right of the line: met)")
    axes.set_xlim(min([1.0, *ratios]) / 4, max([1.0, *ratios]) * 4)
    axes.invert_yaxis()
    canvas.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "case", nargs="?", default="synthetic-large", help="with one critical hour (default: %(default)s)"
    )
    parser.add_argument("--full", action="store_true", help="the full set; needs the peers extra and about three hours")
    parser.add_argument("--only", type=lambda text: text.split(","), help="names of benchmarks, comma-separated")
    parser.add_argument("--out", type=Path, default=Path("runs/benchmarks"))
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--pglib", help="a pglib-uc file; without it that benchmark is left out")
    parser.add_argument("--new-york", type=Path, metavar="DIR", help="the New York data")
    parser.add_argument("--large", type=Path, metavar="DATA", help="for assumed-errors, rts-gmlc and whole-days")
    parser.add_argument("--peers-python", default=sys.executable, help="a Python that has the peers extra")
    parser.add_argument("--peer-cap", type=float, default=600, help="seconds for each peer (default: %(default)s)")
    options = parser.parse_args()
    options.case = with_one_hour(options.case, options.out / "inputs")
    benchmarks = _benchmarks(options)
    if options.pglib is None:
        del benchmarks["pglib"]
    if options.large is None:
        del benchmarks["assumed-errors"], benchmarks["rts-gmlc"], benchmarks["whole-days"]
    if options.new_york is None:
        benchmarks = {name: run for name, run in benchmarks.items() if name not in OF_NEW_YORK}
    chosen = options.only or (benchmarks if options.full else QUICK)
    if unknown := set(chosen) - set(benchmarks):
        parser.error(f"cannot run {', '.join(unknown)}; choose from {', '.join(benchmarks)}")
    options.out.mkdir(parents=True, exist_ok=True)
    results = options.out / "benchmarks.json"
    for name in chosen:
        figures = benchmarks[name]()
        print(*figures, sep="\n", flush=True)
        record.save(results, record.load(results) | {name: record.entry(figures) | {"case": Path(options.case).name}})
    stored = record.load(results).values()
    _plot([Figure(**figure) for entry in stored for figure in entry["figures"]], options.out / "benchmarks.png")


if __name__ == "__main__":
    main()
