"""A measured figure, and the file that keeps figures with the machine they came from."""

import json
import os
import platform
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from riskscuc_hpc.storage.files import write_json
from riskscuc_hpc.storage.summary import versions

VERSION = 1


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    target: float | None = None
    more_is_better: bool = True
    detail: dict[str, Any] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        if self.target is None:
            return ""
        met = self.value >= self.target if self.more_is_better else self.value <= self.target
        return f"target {self.target:g}: {'met' if met else 'MISSED'}"

    def __str__(self) -> str:
        return f"{self.name:58}{self.value:12,.3f} {self.unit:14}{self.verdict}"


def require_equal(what: str, ours: float, theirs: float, tolerance: float = 1e-6) -> None:
    if abs(ours - theirs) > tolerance * max(abs(theirs), 1.0):
        raise SystemExit(f"{what}: the answers differ, {ours!r} against the baseline's {theirs!r}")


def machine() -> dict[str, Any]:
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "date": date.today().isoformat(),
        "processor": names[0] if names else platform.processor(),
        "cores": os.cpu_count(),
        "system": f"{platform.system()} {platform.machine()}",
        "versions": versions(),
    }


def load(path: Path) -> dict[str, Any]:
    """Entries by name, from an earlier run into the same folder."""
    if not path.exists():
        return {}
    stored = json.loads(path.read_text())
    if stored.get("format_version") != VERSION:
        raise SystemExit(f"{path} is not a version {VERSION} benchmark file. Choose another --out.")
    return stored["entries"]


def save(path: Path, entries: dict[str, Any]) -> None:
    write_json(path, {"format_version": VERSION, "entries": entries})


def entry(figures: list[Figure]) -> dict[str, Any]:
    return {"machine": machine(), "figures": [asdict(figure) for figure in figures]}
