"""The large built-in case as its published figures state it: hour 18 is critical, with Rd = 0.2 and Rw = 1."""

from pathlib import Path

from riskscuc_hpc.formats.synthetic import NAMES, write_example

RD, RW = 0.2, 1.0


def state_one_hour(folder: Path, rd: float = RD) -> None:
    """In the manifest of a synthetic case."""
    manifest, stated = folder / "case.toml", f'[risk]\ncritical_hours = "peak"\nrd = {rd:.4g}\nrw = {RW}\n'
    manifest.write_text(manifest.read_text().replace("[risk]\n", stated))


def with_one_hour(case: str, inputs: Path) -> str:
    """A built-in case is written under `inputs`. Any other states its own settings."""
    if case not in NAMES:
        return case
    if not (folder := inputs.resolve() / case).exists():
        write_example(case, folder)
        state_one_hour(folder)
    return str(folder)
