"""The folder that `export_to_csv_folder` writes."""

import os
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from ...errors import InputError
from .. import limits
from ..files.header import DELIMITERS
from ..files.numbers import find_decimal_mark
from ..files.table import records_of, refuse_repeats
from ..files.text import names_in, read_text
from ..findings import Findings, folded
from .stored import LISTS, Frame, Stored
from .versions import version_of

_OF_NO_EFFECT = ("carriers", "sub_networks", "shapes", "investment_periods")
_LABEL_COLUMNS = ("snapshot", "timestep", "name")


def is_network_folder(folder: Path) -> bool:
    return os.path.exists(folder / "buses.csv")


def read_folder(folder: Path, findings: Findings) -> Stored:
    stored, release = Stored(), ""
    for name in sorted(name for name in names_in(folder) if name.endswith(".csv") and not name.startswith(".")):
        path, (kind, _, attribute) = folder / name, name.removesuffix(".csv").partition("-")
        with findings.collecting():
            if name == "network.csv":
                frame = _frame(path, findings)
                stored.name = "".join(frame.index[:1])
                stated = (cells for key, cells in frame.columns.items() if folded(key) == "pypsaversion")
                release = next(filter(None, chain.from_iterable(stated)), "")
            elif name == "snapshots.csv":
                frame = _frame(path, findings)
                labels = next((frame.columns[key] for key in _LABEL_COLUMNS if key in frame.columns), frame.index)
                stored.snapshots = replace(frame, index=list(labels))
            elif kind not in LISTS:
                if kind not in _OF_NO_EFFECT:
                    findings.note("Files that are no part of a PyPSA network are skipped", name)
            elif attribute.endswith("-pw"):
                stored.piecewise.append(name)
            elif attribute:
                stored.series[kind, attribute] = partial(_frame, path, findings)
            else:
                stored.static[kind] = _frame(path, findings)
    stored.version = version_of(release, folder / "network.csv", findings)
    return stored


def _frame(path: Path, findings: Findings) -> Frame:
    """As PyPSA reads it: the first line is the header, and the first column the index."""
    text = read_text(path, findings).lstrip("\n")
    delimiter = max(DELIMITERS, key=text.partition("\n")[0].count)
    rows = dict(records_of(path, text, delimiter))
    header = rows.pop(1, [""])
    limits.refuse_above(limits.CELLS, len(header) * len(rows), "cells", path)
    refuse_repeats(header[1:], path)
    for line, cells in rows.items():
        if len(cells) != len(header):
            raise InputError(f"{path}, line {line}: {len(cells)} cells for the header's {len(header)}")
    index, *columns = zip(*rows.values()) if rows else [()] * len(header)
    if any(any(cells) for name, cells in zip(header[1:], columns) if not name):
        raise InputError(f"{path}: a column holds values but has no name")
    mark = "." if delimiter == "," else find_decimal_mark(chain.from_iterable(columns), delimiter)
    return Frame(
        str(path), list(index), {name: cells for name, cells in zip(header[1:], columns) if name}, mark, [*rows]
    )
