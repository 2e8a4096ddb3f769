"""Figures of how a run went and what it changed."""

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator, PercentFormatter

from ...storage.result import RunResult
from ...uncertainty import Uncertainty
from ..decision.hedge import capacity_change_mw
from ..page import Chart
from .style import BLUE, GREEN, GREY, ORANGE, dollar_axis, hour_axis, name_rows, panels

MOST_UNITS, MOST_SAMPLES, MOST_MODES = 25, 2000, 6
SMALLEST_GAP = 1e-6


def convergence(result: RunResult) -> Chart | None:
    history = result.history[np.isfinite(result.history[:, 1:3]).all(axis=1)]
    if len(history) < 2:
        return None
    last = [result.summary["seconds"], result.objective, result.lower_bound]
    seconds, objective, bound = np.vstack([history[:: 1 + len(history) // MOST_SAMPLES, :3], last]).T
    figure, (values, gaps) = panels(2.7, 2, below=0.5)
    dollar_axis(values, "y")
    values.step(seconds, objective, where="post", color=BLUE, label="best objective")
    values.step(seconds, bound, where="post", color=GREEN, label="lower bound")
    # The first schedule may cost many times the last, which would hide how the two lines meet.
    reach = max(result.objective - bound.min(), 1e-3 * abs(result.objective), 1.0)
    values.set_ylim(result.objective - 1.1 * reach, result.objective + 0.8 * reach)
    values.legend(loc="upper right")
    gap = np.maximum((objective - bound) / np.maximum(abs(objective), 1), SMALLEST_GAP)
    gaps.step(seconds, 100 * gap, where="post", color="black")
    if result.settings.gap:
        gaps.axhline(100 * result.settings.gap, color=GREY, linestyle="--")
    gaps.set_yscale("log")
    gaps.set_ylim(10 ** np.floor(np.log10(99 * gap.min())), 10 ** np.ceil(np.log10(101 * gap.max())))
    gaps.yaxis.set(major_formatter=FuncFormatter(lambda value, _: f"{value:g}%"), minor_locator=NullLocator())
    for axes in (values, gaps):
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    values.set(title="Objective and bound", xlabel="seconds")
    gaps.set(title="Gap", xlabel="seconds")
    caption = (
        "The search over time. Early objectives may lie above the left panel; the dashed line is the gap asked for"
    )
    return Chart("convergence", caption, figure)


def capacity_changed(result: RunResult) -> Chart | None:
    case, change_mw = result.case, capacity_change_mw(result)
    if not change_mw.any():
        return None
    figure, (axes,) = panels(2.3, below=0.45)
    for label, part, shade in (("added", change_mw.clip(min=0), BLUE), ("removed", change_mw.clip(max=0), ORANGE)):
        if part.any():
            axes.bar(np.arange(case.hours) + 0.5, part.sum(axis=1), 0.85, color=shade, label=label)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,g}"))
    axes.grid(axis="y")
    hour_axis(axes, case.hours)
    axes.set_title("Committed capacity against the deterministic schedule (MW)")
    figure.legend(loc="upper right", ncols=2)
    return Chart("capacity", "The capacity that is added and removed in each hour", figure)


def units_changed(result: RunResult) -> Chart | None:
    change = result.commitment.astype(int) - result.deterministic.schedule.on
    units, critical = result.case.thermal, result.case.critical_hours
    changed = np.flatnonzero(change.any(axis=0))
    if not len(changed):
        return None
    size_mwh = units.pmax_mw * abs(change).sum(axis=0)
    shown = changed[np.argsort(-size_mwh[changed], kind="stable")[:MOST_UNITS]]
    figure, (axes,) = panels(1.2 + 0.22 * len(shown), below=0.75)
    both = result.commitment & result.deterministic.schedule.on
    for label, marked, shade in (
        ("on in both", both, GREY),
        ("added", change > 0, BLUE),
        ("removed", change < 0, ORANGE),
    ):
        edges = np.diff(marked[:, shown].T.astype(int), prepend=0, append=0)
        (row, start), end = np.nonzero(edges > 0), np.nonzero(edges < 0)[1]
        if len(row):
            axes.barh(row, end - start, 0.7, start, color=shade, label=label)
    for hour in critical if len(critical) < result.case.hours else ():
        axes.axvspan(hour, hour + 1, color="#fbeec1", zorder=0, label="critical hour" if hour == critical[0] else None)
    name_rows(axes, [units.names[unit] for unit in shown])
    figure.subplots_adjust(right=0.9)
    for place, size in enumerate(units.pmax_mw[shown]):
        axes.text(1.01, place, f"{size:,.0f} MW", transform=axes.get_yaxis_transform(), va="center")
    hour_axis(axes, result.case.hours)
    axes.set_title("Commitments that differ from the deterministic schedule")
    figure.legend(loc="lower center", ncols=4)
    more = f"; the {len(shown)} largest changes of {len(changed)}" * (len(changed) > len(shown))
    return Chart("units", f"Units added or removed, and when{more}", figure)


def variance_explained(uncertainty: Uncertainty) -> Chart | None:
    groups = [group for group in uncertainty.groups if group.size]
    if not groups:
        return None
    figure, row = panels(2.2, len(groups), below=0.5, sharey=True)
    for axes, group in zip(row, groups):
        shares = group.variance_share[: max(MOST_MODES, group.size)]
        modes = np.arange(1, len(shares) + 1)
        axes.bar(modes, shares, color=[BLUE if mode <= group.size else GREY for mode in modes])
        axes.plot(modes, shares.cumsum(), ".-", color="black", linewidth=0.8)
        title = f"{group.name.capitalize()}: the first {group.size} explain {shares[: group.size].sum():.1%}"
        axes.set(title=title, xlabel="mode", xticks=modes, ylim=(0, 1.05), yticks=[0, 0.5, 1])
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return Chart(
        "modes", "Share of the history's variance in each mode, and their running sum. Blue modes are used", figure
    )
