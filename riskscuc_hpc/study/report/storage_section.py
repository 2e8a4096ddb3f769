"""The section on storage."""

import numpy as np
from matplotlib.ticker import StrMethodFormatter

from ...case import Case, Floats, Schedule, Storage
from ..page import Chart, Section
from ..settlement.dayahead import DayAhead
from ..table import TEXT, WHOLE, Column, ReportTable
from .style import SERIES, hour_axis, legend_beside, panels

MOST_UNITS = 12


def storage_section(case: Case, schedule: Schedule, books: DayAhead) -> Section | None:
    stores, charge_mw, discharge_mw, level = case.storage, schedule.charge_mw, schedule.discharge_mw, schedule.level_mwh
    if stores is None or charge_mw is None or discharge_mw is None or level is None:
        return None
    charged, discharged = charge_mw.sum(axis=0), discharge_mw.sum(axis=0)
    margin = (books.revenue - books.cost)[len(books.cost) - len(stores.names) :]
    busiest = np.argsort(-(charged + discharged), kind="stable").tolist()
    amounts = {
        Column("Charged (MWh)", ",.1f"): charged,
        Column("Discharged (MWh)", ",.1f"): discharged,
        Column("First level (MWh)", ",.1f"): stores.initial_level_mwh,
        Column("Last level (MWh)", ",.1f"): level[-1],
        Column("Revenue less cost ($)", WHOLE): margin,
    }
    rows = [[stores.names[unit], *(values[unit] for values in amounts.values())] for unit in busiest[:MOST_UNITS]]
    title = "Day-ahead storage" + f" (the busiest {len(rows)} of {len(busiest):,})" * (len(busiest) > len(rows))
    text = (
        f"Storage draws {charged.sum():,.1f} MWh and gives back {discharged.sum():,.1f} MWh. It buys and sells at the "
        "price of its bus. storage_dispatch.csv has every hour."
    )
    table = ReportTable("storage", title, [Column("Unit", TEXT), *amounts], rows)
    return Section("Storage", text, [_levels(stores, level, busiest[: len(SERIES)]), table])


def _levels(stores: Storage, level_mwh: Floats, shown: list[int]) -> Chart:
    figure, (axes,) = panels(2.4, below=0.5)
    levels = np.vstack([stores.initial_level_mwh, level_mwh])
    drawn = [axes.plot(levels[:, unit], color=shade, clip_on=False)[0] for unit, shade in zip(shown, SERIES)]
    hour_axis(axes, len(level_mwh))
    axes.set_ylim(0, 1.06 * levels[:, shown].max() or 1)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.grid(axis="y")
    axes.set_title("Stored energy (MWh)")
    legend_beside(axes, drawn, [stores.names[unit] for unit in shown])
    which = f"the {len(shown)} busiest storage units" if len(stores.names) > len(shown) else "each storage unit"
    return Chart("storage", f"The day-ahead level of {which}", figure)
