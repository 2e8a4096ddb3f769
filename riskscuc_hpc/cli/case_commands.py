"""`check`, `example`, `convert` and `export`."""

import argparse
import os
from collections import Counter
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithm.settings import Settings
from ..algorithm.workspace import Workspace
from ..dayahead.feasibility import plain_conflicts
from ..errors import InputError
from ..formats.assumed_errors import is_assumed
from ..formats.synthetic import NAMES, write_example
from ..parallel import Pool
from ..storage.files import make_folder, write_atomically, writing
from ..study.export import EXPORTED_MODELS, check_target, whole_model, write_model
from ..study.words import spans_of
from ..uncertainty.coverage import coverage_sentences
from ..uncertainty.modes import NO_HISTORY
from .case_facts import operation_facts
from .case_flags import add_case_flags, chosen_case

SUFFIXES = {"slurm": ".sbatch", "jobs": ".toml"}


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("check", help="summarise a case and list all its problems")
    parser.set_defaults(command=check)
    add_case_flags(parser)

    parser = commands.add_parser("example", help="write a built-in case, the Slurm scripts or the job files, to edit")
    parser.set_defaults(command=example)
    parser.add_argument("name", choices=(*NAMES, *SUFFIXES))
    parser.add_argument("folder", type=Path, metavar="DIR")

    parser = commands.add_parser("convert", help="write any source as a case to edit")
    parser.set_defaults(command=convert)
    add_case_flags(parser, required=True)
    parser.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")

    parser = commands.add_parser("export", help="write the day-ahead model or the master as an MPS or LP file")
    parser.set_defaults(command=export)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="FILE", help="a new file, ending in .mps or .lp")
    add(
        "--model",
        choices=EXPORTED_MODELS,
        default=EXPORTED_MODELS[0],
        help="risk-aware writes the master (default: %(default)s)",
    )
    add("--allow-shedding", action="store_true", help="let the master leave load unmet in the critical hours")
    add_case_flags(parser)


def check(arguments: argparse.Namespace, pool: Pool) -> None:
    settings = Settings(model="deterministic")
    case = settings.with_defaults(chosen_case(arguments))
    work = Workspace.prepare(case, settings)
    network, load = case.network, case.load_mw.sum(axis=1)
    others = ", ".join(f"{count} {kind}" for kind, count in Counter(case.profiled.kinds).items())
    facts = {
        "Case": case.name,
        "Horizon": f"{case.hours} h from {case.times[0]}",
        "Network": f"{len(network.bus_names):,} buses, {len(network.branch_names):,} branches "
        f"({np.isfinite(network.limit_mw).sum():,} rated), {len(network.dc_lines.names)} DC lines, "
        f"{work.flow.islands} island(s), {len(network.outages):,} outages",
        "Thermal units": f"{len(case.thermal.names):,}, with {case.thermal.pmax_mw.sum():,.1f} MW",
        "Other units": others or "none",
        "Load": f"{load.sum():,.1f} MWh, with a peak of {load.max():,.1f} MW in hour {load.argmax()}",
        **{label: f"\n{'':15}".join(lines) for label, lines in operation_facts(case).items()},
        "Uncertainty": f"the case {NO_HISTORY}",
    }
    if work.uncertainty and case.history:
        modes = ", ".join(
            f"{group.size} {group.name} modes ({group.variance_share[: group.size].sum():.1%} of the variance)"
            for group in work.uncertainty.groups
        )
        origin = "assumed errors" if is_assumed(case) else f"{len(case.history.load_mw):,} hours of history"
        facts["Uncertainty"] = f"{origin}, {modes}, {len(work.points)} grid points"
        facts["Coverage"] = coverage_sentences(case, work.uncertainty)
        facts["Hours"] = f"critical {spans_of(case.critical_hours)}; free {spans_of(case.free_hours) or 'none'}"
    print(*(f"{label + ':':15}{fact}" for label, fact in facts.items()), *(f"Note: {n}" for n in case.notes), sep="\n")
    if conflicts := plain_conflicts(case):
        raise InputError(*conflicts)
    print("No problems found.")


def example(arguments: argparse.Namespace, pool: Pool) -> None:
    if arguments.name in SUFFIXES:
        names = write_templates(arguments.name, arguments.folder)
        print(f"Wrote {', '.join(names)} to {arguments.folder}")
        return
    with writing(arguments.folder):
        write_example(arguments.name, arguments.folder)
    print(f"Wrote {arguments.name} to {arguments.folder}")


def convert(arguments: argparse.Namespace, pool: Pool) -> None:
    from ..formats.frames import write_case  # pandas is slow to load

    case = chosen_case(arguments)
    with writing(arguments.folder):
        notes = write_case(case, arguments.folder)
    for note in (*case.notes, *notes):
        print(f"Note: {note}")
    print(f"Wrote {case.name} to {arguments.folder}")


def export(arguments: argparse.Namespace, pool: Pool) -> None:
    check_target(arguments.out)
    case = chosen_case(arguments)
    model = whole_model(case, arguments.model, allow_shedding=arguments.allow_shedding)
    write_model(model, arguments.out)
    for note in (*case.notes, *model.notes):
        print(f"Note: {note}")
    rows, columns = model.matrix.shape
    print(f"Wrote {arguments.out}: {rows:,} rows and {columns:,} columns, of which {model.integer.sum():,} are binary")


def write_templates(kind: str, folder: Path) -> list[str]:
    """Returns their names. The folder may exist, but must hold none of them."""
    home = files("riskscuc_hpc") / "templates" / kind
    names = sorted(entry.name for entry in home.iterdir() if entry.name.endswith(SUFFIXES[kind]))
    if taken := [name for name in names if os.path.lexists(folder / name)]:
        raise InputError(f"{folder}: already holds {', '.join(taken)}; choose another folder")
    make_folder(folder)
    for name in names:
        write_atomically(folder / name, (home / name).read_bytes())
    return names
