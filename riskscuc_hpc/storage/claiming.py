"""Whether a command may write to its `--out`. Ask before making the lock, so a refused folder stays untouched."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..errors import InputError


def refuse_foreign(folder: Path, owner: str, outputs: Iterable[str], record: str = "") -> bool:
    """True if the folder has the `record` that marks it as the command's own. Otherwise it must hold no `outputs`."""
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} is a file, or lies under one; --out needs a folder")
    # Looked for before the record, which another task of a job array may write meanwhile.
    taken = [name for name in outputs if os.path.lexists(folder / name)]
    if record and (folder / record).exists():
        return True
    if taken:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}, but is not the folder of {owner}. Choose another --out."
        )
    return False


def refuse_another(folder: Path, kind: str, differences: Sequence[str], flags: Sequence[str] = ()) -> None:
    """The folder is of the right kind, so it may be carried on unless it answers another question."""
    if differences:
        ending = f", or carry it on with {' '.join(flags)}" if flags else "."
        raise InputError(f"{folder} holds another {kind}: {'; '.join(differences)}. Choose another --out{ending}")
