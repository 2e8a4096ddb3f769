"""The storage table of a manifest."""

import math
from pathlib import Path

from .. import limits
from ..assembly.fleet import Fleet, StorageUnit
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..files.table import Table, read_table
from .schema import Column, Schema, convert, rename_and_measure

_POWER = ("MW",)
_LEVEL = ("MWh", "%")
_PRICE = ("$/MWh", "$")
# A series may replace these. `Fleet.storage` checks the ranges of the shares.
HOURLY_COLUMNS = {
    "charge_mw": Column(_POWER, "power_mw", field="max_charge_mw"),
    "discharge_mw": Column(_POWER, "power_mw", field="max_discharge_mw"),
    "energy_mwh": Column(("MWh",), field="max_level_mwh"),
    "min_level_mwh": Column(_LEVEL, 0.0),
    "charge_efficiency": Column(("%",), low=-math.inf),
    "discharge_efficiency": Column(("%",), low=-math.inf),
    "loss_per_h": Column(("%/h", "%"), 0.0, low=-math.inf),
    "charge_cost": Column(_PRICE, 0.0, low=-math.inf, field="charge_cost_per_mwh"),
    "discharge_cost": Column(_PRICE, 0.0, low=-math.inf, field="discharge_cost_per_mwh"),
    "min_charge_mw": Column(_POWER, 0.0),
    "min_discharge_mw": Column(_POWER, 0.0),
    "one_way": Column(type=bool),
}
_STEADY_COLUMNS = {
    "power_mw": Column(_POWER),
    "round_trip_efficiency": Column(("%",), 1.0),
    "initial_level_mwh": Column(_LEVEL),
    "end_level_mwh": Column(_LEVEL),
    "max_end_level_mwh": Column(_LEVEL, math.inf, infinite=True),
}
_SCHEMA = Schema(HOURLY_COLUMNS | _STEADY_COLUMNS, capacity="energy_mwh")
_REQUIRED = ("name", "bus", "energy_mwh")
_COLUMNS = ("name", "bus", *_SCHEMA.columns)
_ONE_WAY_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
_DESCRIPTIVE = ("kind", "technology", "type", "fuel", "plant", "owner", "zone", "area")


def read_storage(source: Path | Table, wiring: Wiring, fleet: Fleet) -> None:
    findings = fleet.findings
    table = source if isinstance(source, Table) else read_table(source, findings, (*_REQUIRED, "power_mw"))
    limits.refuse_above(limits.UNITS, len(table.cells), "units", table.path)
    if not table.cells:
        if table is not source:
            findings.note(f"{table.path.name} has no rows, so the case has no storage")
        return
    scales = rename_and_measure(table, _SCHEMA)
    table.require(_REQUIRED)
    table.allow(_COLUMNS, _DESCRIPTIVE)
    for row in table.rows(_REQUIRED, _COLUMNS):
        convert(row, scales, _SCHEMA)
        fleet.add_storage(row, _unit(row, wiring))


def _unit(row: Fields, wiring: Wiring) -> StorageUnit:
    if not row.has("initial_level_mwh"):
        row.findings.note("Storage with no initial_level_mwh starts half full", row.text("name"))
    if row.has("round_trip_efficiency") and any(map(row.has, _ONE_WAY_EFFICIENCIES)):
        row.problem("give either round_trip_efficiency, or charge_efficiency and discharge_efficiency, but not both")
    if not any(map(row.has, ("round_trip_efficiency", *_ONE_WAY_EFFICIENCIES))):
        row.findings.note("Storage with no efficiency loses nothing", row.text("name"))
    defaults = dict.fromkeys(_ONE_WAY_EFFICIENCIES, math.sqrt(_SCHEMA.value(row, "round_trip_efficiency")))
    hourly = {one.field or name: _SCHEMA.value(row, name, defaults.get(name)) for name, one in HOURLY_COLUMNS.items()}
    size, most_end = hourly["max_level_mwh"], _SCHEMA.value(row, "max_end_level_mwh")
    initial = _SCHEMA.value(row, "initial_level_mwh", (hourly["min_level_mwh"] + size) / 2)
    return StorageUnit(
        name=row.text("name"),
        bus=wiring.find(row, row.text("bus")),
        initial_level_mwh=initial,
        min_end_level_mwh=_SCHEMA.value(row, "end_level_mwh", min(initial, most_end, size)),
        max_end_level_mwh=most_end,
        **hourly,
    )
