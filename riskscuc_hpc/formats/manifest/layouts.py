"""The keys of a manifest that say where a series is, and how it is laid out."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from pathlib import Path

from ..files.fields import Fields
from ..files.table import Table
from ..files.text import locate
from ..files.units import ratio
from ..findings import Findings, folded, quoted
from ..remembering import read_once
from ..series.layout import EDGES, Layout
from ..series.reading import read_stamped
from ..series.scaling import PRICE_UNIT, SERIES_UNITS, size_in
from ..series.stamped import Stamped

_COLUMN_KEYS = ("time_column", "issue_column", "name_column", "value_column")
LAYOUT_KEYS = ("stamps", "unit", *_COLUMN_KEYS, "skip", "where", "overlap", "names")


@dataclass(frozen=True)
class Source:
    file: str
    layout: Layout
    names: dict[str, list[str]]  # what a name in the file stands for

    def read(self, folder: Path, findings: Findings, identity: Callable[[str], Hashable], role: str) -> Stamped:
        """`role` tells apart the uses of one file, whose names may mean other things in each."""
        key = role, self.file, repr((replace(self.layout, identity=str, table=None), self.names))
        layout = replace(self.layout, identity=identity)
        return read_once(key, findings, lambda: read_stamped(locate(folder, self.file), findings, layout))


def source_of(section: Fields, key: str, general: Layout, *, required: bool = False) -> Source:
    """`key` holds a path, or a table with a `file` and layout keys that replace those of its section."""
    if isinstance(section.values.get(key), dict):
        own = section.table(key)
        own.allow("file", *LAYOUT_KEYS)
        key, required, levels = "file", True, [section, own]
    else:
        levels = [section]
    if isinstance(given := levels[-1].values.get(key), Table):
        file, general = given.label, replace(general, table=given)
    else:
        file = levels[-1].text(key, None if required else "")
    names: dict[str, list[str]] = {}
    for level in levels:
        general = _updated(general, level)
        table = level.table("names")
        for name in table.values:
            names[name] = table.texts(name)
            if not names[name]:
                table.problem(f"{quoted(name)} stands for nothing; to leave it out, list it under skip")
    return Source(file, general, names)


def _updated(layout: Layout, keys: Fields) -> Layout:
    unit, where = keys.text("unit", layout.unit), keys.table("where")
    if unit and layout.measure and size_in(unit, layout.measure) is None:
        wanted = "is not that of a price; expected the likes of $/MWh or $/kWh"
        wanted = wanted if layout.measure == PRICE_UNIT else f"cannot be turned into {layout.measure}"
        keys.problem(f"unit {quoted(unit)} {wanted}")
        unit = ""
    elif unit and not layout.measure and ratio(unit, *SERIES_UNITS) is None:
        keys.problem(f"unit {quoted(unit)} cannot be turned into MW; expected the likes of kW, MW, GW or MWh")
        unit = ""
    overlap = keys.choice("overlap", ("refuse", "newest"), "newest" if layout.newest_wins else "refuse")
    return replace(
        layout,
        stamps=edge_of(keys) or layout.stamps,
        unit=unit,
        time_columns=tuple(keys.texts("time_column")) or layout.time_columns,
        issue_column=keys.text("issue_column", layout.issue_column),
        name_column=keys.text("name_column", layout.name_column),
        value_column=keys.text("value_column", layout.value_column),
        skip=layout.skip | set(map(folded, keys.texts("skip"))),
        where={**layout.where, **{column: where.text(column) for column in where.values}},
        newest_wins=overlap == "newest",
    )


def edge_of(keys: Fields) -> str:
    return keys.choice("stamps", EDGES, "")
