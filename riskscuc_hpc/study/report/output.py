"""The section on who produces the day's energy."""

from collections import Counter

import numpy as np
from matplotlib.ticker import StrMethodFormatter

from ...case import Case, Floats
from ...storage.outputs import STORAGE, unit_kinds
from ...storage.result import RunResult
from ..page import Chart, Section
from ..table import TEXT, WHOLE, Column, ReportTable
from .style import hour_axis, panels, plain

MOST_THERMAL_FUELS = 7
THERMAL_SHADES = ("#5b4a8b", "#d55e00", "#e69f00", "#8c6d4f", "#cc79a7", "#7a1f1f", "#3d4654")
UNMET = "unmet load"
KINDS = {"demand": "price-sensitive load", "fixed": "fixed injections", "other": "other profiled units"}
SHADES = {
    "hydro": "#0072b2",
    "wind": "#56b4e9",
    "solar": "#f0e442",
    KINDS["demand"]: "#009e73",
    KINDS["fixed"]: "#b4bcc6",
    KINDS["other"]: "#8fd0b4",
    STORAGE: "#1de0c0",
    UNMET: "#ff1744",
}


def unit_fuels(case: Case) -> list[str]:
    """Of the thermal units and then the others. Spellings that differ only in case are one fuel."""
    others = [KINDS.get(kind, kind) for kind in unit_kinds(case)[len(case.thermal.names) :]]
    unknown = "other thermal" if case.thermal.fuels else "thermal"
    spelling = {label: label for label in SHADES}
    fuels = (fuel or unknown for fuel in case.thermal.fuels or [""] * len(case.thermal.names))
    return [*(spelling.setdefault(fuel.casefold(), fuel) for fuel in fuels), *others]


def output_section(result: RunResult) -> Section:
    case, fuels = result.case, np.array(unit_fuels(result.case))
    output_mw, units = result.dispatch_mw, Counter(fuels.tolist())
    by_fuel = {fuel: output_mw[:, fuels == fuel].sum(axis=1) for fuel in units}
    made_mwh = {fuel: np.maximum(mw, 0).sum() for fuel, mw in by_fuel.items() if fuel != STORAGE}
    total_mwh, running = sum(made_mwh.values()) or 1.0, abs(output_mw).max(axis=0) > 1e-6
    shares = {fuel: 100 * mwh / total_mwh for fuel, mwh in made_mwh.items()}
    rows = [
        [fuel, units[fuel], running[fuels == fuel].sum(), mw.sum(), shares.get(fuel), mw.max()]
        for fuel, mw in sorted(by_fuel.items(), key=lambda item: -item[1].sum())
    ]
    counts = (Column(label, WHOLE) for label in ("Units", "Units used", "Energy (MWh)"))
    columns = [Column("Fuel", TEXT), *counts, Column("Share (%)", ".1f"), Column("Peak (MW)", WHOLE)]

    load = case.load_mw.sum(axis=1)
    committed = (result.commitment * case.thermal.during(np.arange(case.hours)).max_mw).sum(axis=1)
    peak = int(load.argmax())
    text = (
        f"Load peaks at {load[peak]:,.0f} MW in hour {peak}. The thermal units that are on then could make "
        f"{committed[peak]:,.0f} MW, and make {result.best.schedule.thermal_mw[peak].sum():,.0f} MW."
    )
    weather = np.isin(case.profiled.kinds, ("wind", "solar"))
    if (curtailed := (case.profiled.max_mw - result.best.schedule.profiled_mw)[:, weather].sum()) >= 0.5:
        text += f" Over the day {curtailed:,.0f} MWh of wind and solar are curtailed."
    if case.thermal.names and not case.thermal.fuels:
        text += " The case names no fuels; a fuel column in its generators table would tell the thermal units apart."
    chart = _stack(result, by_fuel | {UNMET: result.best.schedule.shed_mw.sum(axis=1)})
    return Section("Output", text, [chart, ReportTable("fuels", "Output by fuel", columns, rows)])


def _bands(by_fuel: dict[str, Floats]) -> list[tuple[str, Floats, str]]:
    """From the bottom up, with their colours. The steadiest fuel comes first, so that the others' shapes show."""
    used = {fuel: mw for fuel, mw in by_fuel.items() if abs(mw).max() > 1e-6}
    thermal = sorted(((fuel, mw) for fuel, mw in used.items() if fuel not in SHADES), key=lambda band: -band[1].sum())
    if len(thermal) > MOST_THERMAL_FUELS:
        rest = [mw for _, mw in thermal[MOST_THERMAL_FUELS - 1 :]]
        thermal[MOST_THERMAL_FUELS - 1 :] = [(f"{len(rest)} more fuels", np.sum(rest, axis=0))]
    thermal.sort(key=lambda band: band[1].std() / band[1].mean())
    bands = [(fuel, mw, shade) for (fuel, mw), shade in zip(thermal, THERMAL_SHADES)]
    return bands + [(fuel, used[fuel], shade) for fuel, shade in SHADES.items() if fuel in used]


def _stack(result: RunResult, by_fuel: dict[str, Floats]) -> Chart:
    case, edges = result.case, np.arange(result.case.hours + 1)
    figure, (axes,) = panels(3.4, below=0.5)
    top, bottom = np.zeros((2, case.hours))
    drawn, labels = [], []
    for fuel, mw, shade in _bands(by_fuel):
        base = np.where(mw < 0, bottom, top)
        drawn.append(axes.stairs(base + mw, edges, baseline=base, fill=True, color=shade, linewidth=0))
        labels.append(plain(fuel))
        top, bottom = top + np.maximum(mw, 0), bottom + np.minimum(mw, 0)
    drawn.append(axes.stairs(case.load_mw.sum(axis=1), edges, baseline=None, color="black", linewidth=1.4))
    hour_axis(axes, case.hours)
    axes.set_ylim(1.06 * bottom.min(), 1.06 * top.max() or 1)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.set_title("Output by fuel (MW)")
    figure.subplots_adjust(right=0.76)
    axes.legend(drawn[::-1], ["forecast load", *labels[::-1]], loc="upper left", bbox_to_anchor=(1.01, 1))
    draws = ". What draws power lies below 0" * bool(bottom.any())
    return Chart("output", f"Day-ahead output of the {result.settings.model} schedule{draws}", figure)
