"""The storage table of a manifest."""

import math
from pathlib import Path

from .. import limits
from ..assembly.fleet import Fleet, StorageUnit
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..files.table import Table, read_table
from ..series.scaling import PLAIN, PRICE_UNIT
from .measures import Measures, convert, rename_and_measure

# The columns that a series may replace: the field of `StorageUnit`, and the unit of the series if it is not power.
HOURLY_COLUMNS = {
    "charge_mw": ("max_charge_mw", ""),
    "discharge_mw": ("max_discharge_mw", ""),
    "energy_mwh": ("max_level_mwh", "MWh"),
    "min_level_mwh": ("min_level_mwh", "MWh"),
    "charge_efficiency": ("charge_efficiency", PLAIN),
    "discharge_efficiency": ("discharge_efficiency", PLAIN),
    "loss_per_h": ("loss_per_h", PLAIN),
    "charge_cost": ("charge_cost_per_mwh", PRICE_UNIT),
    "discharge_cost": ("discharge_cost_per_mwh", PRICE_UNIT),
    "min_charge_mw": ("min_charge_mw", ""),
    "min_discharge_mw": ("min_discharge_mw", ""),
    "one_way": ("one_way", PLAIN),
}
_REQUIRED = ("name", "bus", "energy_mwh")
_LEVELS = ("min_level", "initial_level", "end_level", "max_end_level")
_EFFICIENCIES = ("round_trip_efficiency", "charge_efficiency", "discharge_efficiency")
_COLUMNS = tuple(
    dict.fromkeys([*_REQUIRED, "power_mw", *HOURLY_COLUMNS, *(f"{x}_mwh" for x in _LEVELS), *_EFFICIENCIES])
)
_DESCRIPTIVE = ("kind", "technology", "type", "fuel", "plant", "owner", "zone", "area")
_MEASURES = Measures(
    {
        **{stem: (f"{stem}_mw", ("MW",)) for stem in ("power", "charge", "discharge", "min_charge", "min_discharge")},
        "energy": ("energy_mwh", ("MWh",)),
        **{stem: (f"{stem}_mwh", ("MWh", "%")) for stem in _LEVELS},
        **{name: (name, ("%",)) for name in _EFFICIENCIES},
        "loss": ("loss_per_h", ("%/h", "%")),
        **{name: (name, ("$/MWh", "$")) for name in ("charge_cost", "discharge_cost")},
    },
    capacity="energy_mwh",
)


def read_storage(source: Path | Table, wiring: Wiring, fleet: Fleet) -> None:
    findings = fleet.findings
    table = source if isinstance(source, Table) else read_table(source, findings, (*_REQUIRED, "power_mw"))
    limits.refuse_above(limits.UNITS, len(table.cells), "units", table.path)
    if not table.cells:
        if table is not source:
            findings.note(f"{table.path.name} has no rows, so the case has no storage")
        return
    scales = rename_and_measure(table, _COLUMNS, _MEASURES)
    table.require(_REQUIRED)
    table.allow(_COLUMNS, _DESCRIPTIVE)
    for row in table.rows(_REQUIRED, _COLUMNS):
        convert(row, scales, _MEASURES)
        fleet.add_storage(row, _unit(row, wiring))


def _unit(row: Fields, wiring: Wiring) -> StorageUnit:
    both_given = row.has("charge_mw") and row.has("discharge_mw")
    power, size = row.number("power_mw", 0.0 if both_given else None, low=0), row.number("energy_mwh", low=0)
    least = row.number("min_level_mwh", 0.0, low=0)
    initial = row.number("initial_level_mwh", (least + size) / 2, low=0)
    if not row.has("initial_level_mwh"):
        row.findings.note("Storage with no initial_level_mwh starts half full", row.text("name"))
    if row.has("round_trip_efficiency") and any(map(row.has, _EFFICIENCIES[1:])):
        row.problem("give either round_trip_efficiency, or charge_efficiency and discharge_efficiency, but not both")
    if not any(map(row.has, _EFFICIENCIES)):
        row.findings.note("Storage with no efficiency loses nothing", row.text("name"))
    each_way = math.sqrt(row.number("round_trip_efficiency", 1.0, low=0))
    most_end = row.number("max_end_level_mwh", math.inf, low=0, infinite=True)
    return StorageUnit(
        name=row.text("name"),
        bus=wiring.find(row, row.text("bus")),
        max_charge_mw=row.number("charge_mw", power, low=0),
        max_discharge_mw=row.number("discharge_mw", power, low=0),
        max_level_mwh=size,
        initial_level_mwh=initial,
        min_level_mwh=least,
        min_end_level_mwh=row.number("end_level_mwh", min(initial, most_end, size), low=0),
        max_end_level_mwh=most_end,
        min_charge_mw=row.number("min_charge_mw", 0.0, low=0),
        min_discharge_mw=row.number("min_discharge_mw", 0.0, low=0),
        one_way=row.flag("one_way"),
        charge_efficiency=row.number("charge_efficiency", each_way),
        discharge_efficiency=row.number("discharge_efficiency", each_way),
        loss_per_h=row.number("loss_per_h", 0.0),
        charge_cost_per_mwh=row.number("charge_cost", 0.0),
        discharge_cost_per_mwh=row.number("discharge_cost", 0.0),
    )
