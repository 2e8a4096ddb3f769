"""A manifest with clean hourly tables and a RAW 33 or MATPOWER network."""

import csv
import re
import tempfile
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..case import Actuals, Case, History, Network, Profiled, Thermal


def with_risk(case: Case, **risk: Any) -> Case:
    return replace(
        case, risk=replace(case.risk, **{k: tuple(v) if isinstance(v, list) else v for k, v in risk.items()})
    )


def _network(path: Path) -> tuple[Network, Any]:
    text = path.read_text()
    if path.suffix == ".m":
        bus, branch = (
            [r.split() for r in text.split(f"mpc.{n} = [")[1].split("]")[0].split(";") if r.strip()]
            for n in ("bus", "branch")
        )
        names, zones, base = [r[0] for r in bus], [r[6] for r in bus], np.array([float(r[2]) for r in bus])
        lines = [
            (r[0], r[1], float(r[3]) * (float(r[8]) or 1), float(r[5]), float(r[9])) for r in branch if r[10] == "1"
        ]
        reference = [r[1] for r in bus].index("3")
    else:
        parts = re.split(r"(?m)^0 /.*\n", text.split("\n", 3)[3])
        bus, load, _, _, branch, tr, area = (
            [[f.strip(" '") for f in x.split(",")] for x in p.splitlines()] for p in parts[:7]
        )
        area_name = {r[0]: r[4] for r in area}
        names, zones, base = [r[0] for r in bus], [area_name[r[4]] for r in bus], np.zeros(len(bus))
        for r in load:
            base[names.index(r[0])] += float(r[5]) * int(r[2])
        lines = [(r[0], r[1], float(r[4]), float(r[6]), 0.0) for r in branch if r[13] == "1"]
        lines += [
            (a[0], a[1], float(z[1]) * float(w[0]) * float(v[0]), float(w[3]), float(w[2]))
            for a, z, w, v in zip(*(tr[k::4] for k in range(4)))
            if a[11] == "1"
        ]
        reference = [r[3] for r in bus].index("3")
    at = {name: i for i, name in enumerate(names)}
    f, t, x, rate, shift = zip(*lines)
    limit = np.array([r or np.inf for r in rate])
    return Network(
        tuple(names),
        tuple(zones),
        tuple(f"{a}-{b}-{i}" for i, (a, b) in enumerate(zip(f, t))),
        np.array([at[b] for b in f]),
        np.array([at[b] for b in t]),
        100 / np.array(x),
        np.radians(shift),
        limit,
        limit,
        np.full(len(x), np.inf),
        reference,
    ), base


def load_case(source: Any, *, day: Any = None, n_minus_1: bool | None = None, leave_out: Any = (), **risk: Any) -> Case:
    path = Path(source)
    if not path.exists():
        from . import synthetic

        with tempfile.TemporaryDirectory() as folder:
            synthetic.write_example(str(source), Path(folder) / "case")
            return load_case(Path(folder) / "case", day=day, **risk)
    path = path / "case.toml" if path.is_dir() else path
    m = tomllib.loads(path.read_text())
    net, base = _network(path.parent / m["network"])
    at = {name: i for i, name in enumerate(net.bus_names)}
    day = str(day or m["day"])

    def series(table: str, key: str, first: str, last: str, columns: Any = None) -> Any:
        head, *rows = csv.reader((path.parent / m[table][key]).read_text().splitlines())
        rows = [r for r in rows if first <= r[0][:10] <= last]
        columns = head[1:] if columns is None else columns
        where = [head.index(c) for c in columns]
        return (
            columns,
            [r[0] for r in rows],
            np.array([[float(r[i]) for i in where] for r in rows]).reshape(len(rows), len(columns)),
        )

    columns, times, load = series("load", "forecast", day, day)
    hours = m.get("hours", len(times))
    shares = np.zeros((len(columns), len(at)))
    for i, c in enumerate(columns):
        if m["load"]["columns"] == "bus":
            shares[i, at[c]] = 1
        else:
            shares[i] = base * (np.array(net.bus_zones) == c)
            shares[i] /= shares[i].sum()
    units = list(csv.DictReader((path.parent / m["generators"]).read_text().splitlines()))
    th, pr = [u for u in units if u["kind"] == "thermal"], [u for u in units if u["kind"] != "thermal"]

    def col(key: str, blank: float = 0.0, rows: Any = th) -> Any:
        return np.array([float(u.get(key) or blank) for u in rows])

    pmin, pmax, slope, ramp, ones = (
        col("pmin_mw"),
        col("pmax_mw"),
        col("marginal_cost"),
        col("ramp_mw_per_h", np.inf),
        np.ones(len(th), dtype=np.int64),
    )
    thermal = Thermal(
        tuple(u["name"] for u in th),
        np.array([at[u["bus"]] for u in th]),
        pmin,
        pmax,
        col("no_load_cost") + slope * pmin,
        (pmax - pmin)[:, None],
        slope[:, None],
        ones[:, None],
        col("startup_cost")[:, None],
        col("shutdown_cost"),
        ramp,
        ramp,
        pmin,
        pmin,
        ones,
        ones,
        col("must_run") > 0,
        0 * ones,
        np.full(len(th), np.nan),
    )
    fixed = np.array([u["kind"] == "fixed" for u in pr], dtype=bool)
    capacity = col("pmax_mw", rows=pr)
    high = np.tile(capacity, (hours, 1))
    high[:, ~fixed] = series("renewables", "forecast", day, day, [u["name"] for u in pr if u["kind"] != "fixed"])[2][
        :hours
    ]
    high = np.minimum(high, capacity)
    profiled = Profiled(
        tuple(u["name"] for u in pr),
        np.array([at[u["bus"]] for u in pr]),
        tuple(u["kind"] for u in pr),
        capacity,
        high * fixed,
        high,
        0 * high,
    )
    uncertain = np.array([i for i, u in enumerate(pr) if u["kind"] in ("wind", "solar")])
    farms = [pr[i]["name"] for i in uncertain]
    window = m.get("history", {"first": np.datetime64(day) - 30, "last": np.datetime64(day) - 1})
    first, last = str(window["first"]), str(window["last"])
    both = (("load", columns), ("renewables", farms))
    past = [series(t, "actual", first, last, c)[2] for t, c in both]
    guess = [series(t, "forecast", first, last, c)[2] for t, c in both]
    errors = [a - f if a.shape == f.shape else None for a, f in zip(past, guess)]
    real = [np.repeat(series(t, "actual", day, day, c)[2][:hours], 12, axis=0) for t, c in both]
    history = History(csr_array(shares), past[0], uncertain, past[1], *errors)
    case = Case(
        m["name"],
        tuple(times[:hours]),
        net,
        thermal,
        profiled,
        load[:hours] @ shares,
        (),
        history,
        Actuals(*real) if len(real[0]) else None,
    )
    return with_risk(case, **{**m.get("risk", {}), **risk})
