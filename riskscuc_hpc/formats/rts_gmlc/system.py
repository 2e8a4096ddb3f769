"""The network and the units in the SourceData folder of RTS-GMLC."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..assembly.costs import curve_through
from ..assembly.fleet import Fleet, Operation, ProfiledUnit, StorageUnit
from ..assembly.wiring import Branch, Wiring, ratings
from ..files.fields import Fields
from ..files.table import read_table
from ..files.text import locate
from ..files.units import ratio
from ..findings import Findings, quoted

BASE_MVA = 100.0
_THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
_PROFILED = {"WIND": "wind", "PV": "solar", "RTPV": "solar", "HYDRO": "hydro", "ROR": "hydro"}
_PUMP = "Pump Load MW"
_ROUND_TRIP = "Storage Roundtrip Efficiency"
_VOLUMES = ("Max Volume GWh", "Initial Volume GWh")
_WARMTHS = ("Hot", "Warm", "Cold")
_UNIT_COLUMNS = (
    *("GEN UID", "Bus ID", "Unit Type", "Category", "PMax MW", "PMin MW", "Min Down Time Hr", "Min Up Time Hr"),
    *("Ramp Rate MW/Min", "Fuel Price $/MMBTU", "VOM", "Non Fuel Start Cost $", "Output_pct_0", "HR_avg_0"),
    *(f"Start Time {warmth} Hr" for warmth in _WARMTHS),
    *(f"Start Heat {warmth} MBTU" for warmth in _WARMTHS),
)
# By the start of a column's name.
_UNITS = {
    **dict.fromkeys(("PMax", "PMin", "MW Load", "Cont", "LTE", "STE", "Requirement", "Pump"), "MW"),
    **dict.fromkeys(_VOLUMES, "GWh"),
    **dict.fromkeys(("Min ", "Start Time"), "h"),
    **dict.fromkeys(("X", "Tr Ratio", "Output_pct"), "pu"),
    **{
        "Timeframe": "sec",
        "Shortfall": "$/MWh",
        "Storage Roundtrip": "%",
        "Ramp": "MW/min",
        "Fuel Price": "$/MMBTU",
        "VOM": "$/MWh",
        "Non Fuel": "$",
        "HR_": "BTU/kWh",
        "Start Heat": "MMBTU",
    },
}
_STEPS = range(1, 12)
_CURVE_COLUMNS = [f"{stem}_{step}" for step in _STEPS for stem in ("Output_pct", "HR_incr")]


def rows_of(path: Path, findings: Findings, required: Sequence[str], optional: Sequence[str] = ()) -> Iterator[Fields]:
    """The format fixes its units, so a row of units may only agree with them."""
    table = read_table(path, findings, required)
    for name in (*required, *optional):
        own = next((unit for start, unit in _UNITS.items() if name.startswith(start)), None)
        position = table.find(name)
        stated = "" if position is None else table.stated_unit(position)
        if own and stated and ratio(stated, own) != 1 and _spelling(stated) not in (own.lower(), own[0]):
            findings.problem(f"{path}: column {name!r} is in {quoted(stated)}, but RTS-GMLC gives it in {own}")
    return table.rows(required, optional)


def _spelling(unit: str) -> str:
    return unit.lower().replace("mva", "mw").replace(".", "")


def read_wiring(folder: Path, findings: Findings) -> Wiring:
    wiring = Wiring(findings)
    for row in rows_of(locate(folder, "bus.csv"), findings, ("Bus ID", "Bus Type", "MW Load", "Area")):
        code = 3 if row.text("Bus Type").lower() == "ref" else 1
        wiring.add_numbered_bus(row, row.whole("Bus ID", low=1), code, row.whole("Area"), row.number("MW Load"), 0.0)
    if not wiring.positions:
        raise InputError(f"{folder}: bus.csv has no buses below its header")
    columns = ("UID", "From Bus", "To Bus", "X", "Tr Ratio", "Cont Rating", "LTE Rating", "STE Rating")
    with findings.collecting():
        for row in rows_of(locate(folder, "branch.csv"), findings, columns):
            tap = row.number("Tr Ratio", 0.0, low=0) or 1
            strength = wiring.susceptance(row.text("UID"), BASE_MVA, row.number("X"), tap)
            limits = ratings(row, "Cont Rating", "STE Rating", "LTE Rating")
            wiring.add_branch(row, row.text("UID"), Branch(*_ends(wiring, row), strength, *limits))
    with findings.collecting():
        if (path := locate(folder, "dc_branch.csv")).exists():
            for row in rows_of(path, findings, ("UID", "From Bus", "To Bus", "MW Load")):
                rating = row.number("MW Load", low=0)
                wiring.add_dc_line(row, row.text("UID"), *_ends(wiring, row), -rating, rating)
    return wiring


def read_fleet(folder: Path, wiring: Wiring, findings: Findings) -> tuple[Fleet, dict[str, str]]:
    """Also returns each unit's category, by which reserves choose their units."""
    fleet, categories = Fleet(findings), {}
    optional = ["Fuel", "Non Fuel Shutdown Cost $", _PUMP, _ROUND_TRIP, *_CURVE_COLUMNS]
    for row in rows_of(locate(folder, "gen.csv"), findings, _UNIT_COLUMNS, optional):
        name, bus = row.text("GEN UID"), wiring.find(row, row.text("Bus ID"))
        kind = row.choice("Unit Type", (*_THERMAL, *_PROFILED, "STORAGE", "CSP", "SYNC_COND"))
        categories[name] = row.text("Category")
        if kind in _THERMAL:
            fleet.fuels[name] = row.text("Fuel", "")
            _add_thermal(fleet, name, bus, row)
        elif kind in _PROFILED:
            pmin, pmax = row.number("PMin MW", low=0), row.number("PMax MW", low=0)
            fleet.add_profiled(row, ProfiledUnit(name, bus, _PROFILED[kind], pmin, pmax, row.number("VOM", 0.0), pmax))
        elif kind == "STORAGE":
            if not findings.leaves_out("storage", name):
                _add_storage(fleet, name, bus, row, locate(folder, "storage.csv"))
        elif kind == "CSP":
            findings.unmodelled("csp", name)
        else:
            findings.note("Synchronous condensers make no active power and are skipped", name)
    if not categories:
        findings.problem(f"{folder}: gen.csv has no units below its header")
    return fleet, categories


def _ends(wiring: Wiring, row: Fields) -> tuple[int, int]:
    return wiring.find(row, row.text("From Bus")), wiring.find(row, row.text("To Bus"))


def _add_storage(fleet: Fleet, name: str, bus: int, row: Fields, path: Path) -> None:
    """Its level is that of its head reservoir. The tail only mirrors it."""
    reservoirs = rows_of(path, fleet.findings, ("GEN UID", *_VOLUMES), ["position"])
    heads = [
        one
        for one in reservoirs
        if one.text("GEN UID") == name and one.choice("position", ("head", "tail"), "head") == "head"
    ]
    if len(heads) != 1:
        row.problem(f"storage {quoted(name)} needs one head reservoir in {path.name}, and has {len(heads)}")
        return
    size, start = (1000 * heads[0].number(key, low=0) for key in _VOLUMES)
    if (percent := row.number(_ROUND_TRIP)) <= 1 or percent > 100:
        row.problem(f"{_ROUND_TRIP} is a percentage, above 1 and at most 100, not {percent:g}")
    unit = StorageUnit(
        name,
        bus,
        max_charge_mw=row.number(_PUMP, low=0),
        max_discharge_mw=row.number("PMax MW", low=0),
        min_discharge_mw=row.number("PMin MW", low=0),
        max_level_mwh=size,
        initial_level_mwh=start,
        min_end_level_mwh=start,
        one_way=True,
        charge_efficiency=percent / 100,
        discharge_cost_per_mwh=row.number("VOM", 0.0),
    )
    row.ok &= heads[0].ok
    fleet.add_storage(row, unit)
    fleet.findings.note("Storage has its losses when it charges, and ends the day at least at its initial volume", name)


def _add_thermal(fleet: Fleet, name: str, bus: int, row: Fields) -> None:
    pmin, pmax = row.number("PMin MW", low=0), row.number("PMax MW", low=0)
    fuel_price, min_down = row.number("Fuel Price $/MMBTU", low=0), row.number("Min Down Time Hr", low=0)
    steps = [step for step in _STEPS if row.has(f"Output_pct_{step}")]
    mw = pmax * np.array([row.number(f"Output_pct_{step}") for step in (0, *steps)])
    # BTU/kWh: the average up to the first point, then the increment over each step.
    heat_rates = np.array([row.number("HR_avg_0"), *(row.number(f"HR_incr_{step}") for step in steps)])
    cost = np.cumsum(np.diff(mw, prepend=0) * (heat_rates / 1000 * fuel_price + row.number("VOM", 0.0)))
    ramp = 60 * row.number("Ramp Rate MW/Min", low=0)
    other_start_cost = row.number("Non Fuel Start Cost $", low=0)
    startups = [
        (
            max(row.number(f"Start Time {warmth} Hr", low=0), min_down),
            row.number(f"Start Heat {warmth} MBTU", low=0) * fuel_price + other_start_cost,
        )
        for warmth in _WARMTHS
    ]
    rules = Operation(
        startups=startups,
        shutdown_cost=row.number("Non Fuel Shutdown Cost $", 0.0, low=0),
        ramp_up_mw_per_h=ramp,
        ramp_down_mw_per_h=ramp,
        startup_limit_mw=pmin,
        shutdown_limit_mw=pmin,
        min_up_h=row.number("Min Up Time Hr", low=0),
        min_down_h=min_down,
        start_minutes=60 * row.number("Start Time Cold Hr", math.inf, low=0),
    )
    fleet.add_thermal(row, name, bus, partial(curve_through, mw, cost, pmin, pmax, extend=True), rules)
