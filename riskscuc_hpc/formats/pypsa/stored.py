"""A network's tables as they are stored, whichever the container."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from .versions import NEWEST, Version

MODELLED = ("buses", "lines", "transformers", "links", "loads", "generators")
STORAGE = ("storage_units", "stores")
UNMODELLED = {
    "global_constraints": "global-constraints",
    "processes": "processes",
}
LISTS = (*MODELLED, *STORAGE, *UNMODELLED, "shunt_impedances", "line_types", "transformer_types")


@dataclass(frozen=True)
class Frame:
    where: str
    index: list[str]
    columns: dict[str, Sequence[Any]]
    decimal_mark: str | None = "."
    lines: list[int] | None = None


@dataclass
class Stored:
    name: str = ""
    snapshots: Frame | None = None  # indexed by their labels
    static: dict[str, Frame] = field(default_factory=dict)
    # By list and attribute. Each is read only if it is needed, since a solved network holds many results.
    series: dict[tuple[str, str], Callable[[], Frame]] = field(default_factory=dict)
    piecewise: list[str] = field(default_factory=list)
    has_scenarios: bool = False
    version: Version = NEWEST
