import random
import shutil

import h5py
import pytest

from riskscuc_hpc import InputError, read_result
from riskscuc_hpc.storage.checkpoint import read_state
from riskscuc_hpc.storage.container import DamagedFile
from tests.running import riskscuc
from tests.storage.folders import OPTIMUM, Listener, plain, snapshot, solve_in


def damaged(content, draw):
    data, at = bytearray(content), draw.randrange(len(content))
    match draw.choice(["bit", "bit", "noise", "zeros", "cut", "shift"]):
        case "bit":
            data[at] ^= 1 << draw.randrange(8)
        case "noise":
            data[at : at + 16] = draw.randbytes(16)
        case "zeros":
            data[at : at + 512] = bytes(512)
        case "cut":
            del data[at:]
        case "shift":
            del data[at]
    return data


@pytest.mark.parametrize("trials", [60, pytest.param(1500, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "read"), [("checkpoint.h5", read_state), ("result.h5", read_result)])
def test_damage_is_noticed_or_harmless(finished, name, read, trials):
    path, draw, noticed = finished / name, random.Random(trials), 0
    content, truth = path.read_bytes(), plain(read(path))
    for _ in range(trials):
        path.write_bytes(damaged(content, draw))
        try:
            assert plain(read(path)) == truth  # the damage fell on padding
        except DamagedFile as error:
            noticed += 1
            assert str(path) in str(error)
    assert noticed > trials / 2


@pytest.mark.parametrize("keep", [0, 0.5])
def test_a_truncated_checkpoint_falls_back_to_the_previous_one(case, stopped, keep):
    current, listener = stopped / "checkpoint.h5", Listener()
    remains = current.read_bytes()[: int(keep * current.stat().st_size)]
    current.write_bytes(remains)
    result = solve_in(stopped, case, listener)
    assert "Warning" in listener.lines[0] and "checkpoint.previous.h5" in listener.lines[0]
    assert result.summary["resumed"] and result.objective == pytest.approx(OPTIMUM, abs=0.01)
    assert (stopped / "checkpoint.damaged.h5").read_bytes() == remains
    assert read_state(stopped / "checkpoint.previous.h5").best is not None


def test_an_edited_value_is_noticed(stopped):
    with h5py.File(stopped / "checkpoint.h5", "r+") as file:
        file["cuts/exposure_by_hour"][0, 0] += 1
    with pytest.raises(DamagedFile, match="checksum"):
        read_state(stopped / "checkpoint.h5")


def test_with_no_usable_checkpoint_the_run_says_so_and_keeps_the_files(five_bus, stopped):
    (stopped / "checkpoint.h5").write_bytes(b"")
    shutil.copy(stopped / "result.h5", stopped / "checkpoint.previous.h5")
    before = snapshot(stopped)
    (line,) = riskscuc(five_bus, "--gap", 0, "--out", stopped, status=2).stderr.splitlines()
    assert "no usable checkpoint" in line and "not a riskscuc checkpoint" in line and "files are kept" in line
    assert snapshot(stopped) == before


def test_a_newer_format_is_refused_by_name_and_is_not_taken_for_damage(case, stopped):
    for name in ("checkpoint.h5", "result.h5"):
        with h5py.File(stopped / name, "r+") as file:
            file.attrs["version"] = 99
    before = snapshot(stopped)
    with pytest.raises(InputError, match="checkpoint.h5 has checkpoint format version 99.*Upgrade"):
        solve_in(stopped, case)
    with pytest.raises(InputError, match="result.h5 has result format version 99.*Upgrade"):
        read_result(stopped)
    assert snapshot(stopped) == before
