"""Real refusals by the kernel: a small file system in a private mount namespace, and a limit on file size."""

import resource
import shutil
import subprocess

import pytest

from riskscuc_hpc.storage.checkpoint import read_state
from tests.running import command, riskscuc, run
from tests.storage.folders import OPTIMUM, plain, solve_in

MOUNTS = ["unshare", "--mount", "--map-root-user"]
ON_A_SMALL_DISK = """
source=$1 disk=$2 after=$3 spoil=$4
shift 4
mount -t tmpfs -o size=1m tmpfs "$disk" && cp -a "$source/." "$disk" || exit 99
case $spoil in
    full) cat /dev/zero > "$disk/filler" 2> /dev/null ;;
    read-only) mount -o remount,bind,ro "$disk" || exit 99 ;;
esac
"$@"
status=$?
cp -a "$disk" "$after"
exit $status
"""


@pytest.fixture
def on_small_disk(five_bus, tmp_path):
    disk, after = tmp_path / "disk", tmp_path / "after"
    disk.mkdir()
    trial = [*MOUNTS, "mount", "-t", "tmpfs", "tmpfs", disk]
    if not shutil.which("unshare") or subprocess.run(trial, capture_output=True).returncode:
        pytest.skip("cannot mount a file system in a namespace here")

    def resume(source, spoil, status):
        words = command(five_bus, "--gap", 0, "--out", disk)
        return run([*MOUNTS, "sh", "-c", ON_A_SMALL_DISK, "sh", source, disk, after, spoil, *words], status), after

    return resume


@pytest.mark.parametrize(("spoil", "reason"), [("full", "No space left"), ("read-only", "Read-only file system")])
def test_a_disk_that_takes_no_writes_keeps_the_last_checkpoint(on_small_disk, case, stopped, spoil, reason):
    done, after = on_small_disk(stopped, spoil, status=1)
    (line,) = done.stderr.splitlines()
    assert "cannot write" in line and reason in line
    assert {path.name for path in after.iterdir()} - {"filler"} == {path.name for path in stopped.iterdir()}
    for name in ("checkpoint.h5", "checkpoint.previous.h5", "result.h5"):
        assert (after / name).read_bytes() == (stopped / name).read_bytes()
    assert solve_in(after, case).objective == pytest.approx(OPTIMUM, abs=0.01)


def test_a_finished_run_answers_from_a_read_only_folder(on_small_disk, finished):
    (finished / "report.html").write_text("")
    done, _ = on_small_disk(finished, "read-only", status=0)
    assert "already finished" in done.stdout and "49,386.48" in done.stdout


def test_a_checkpoint_that_outgrows_the_quota_leaves_the_one_before(five_bus, case, finished, tmp_path):
    folder, size = tmp_path / "run", (finished / "checkpoint.h5").stat().st_size * 3 // 4
    done = riskscuc(
        five_bus, "--gap", 0, "--checkpoint-every", 0, "--out", folder, status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
    )  # fmt: skip
    (line,) = done.stderr.splitlines()
    assert "checkpoint.h5: File too large" in line
    kept = read_state(folder / "checkpoint.h5")
    assert kept.legs == 1 and not list(folder.glob("*partial"))
    assert solve_in(folder, case).objective == pytest.approx(OPTIMUM, abs=0.01)
    assert plain(read_state(folder / "checkpoint.h5").history[: len(kept.history)]) == plain(kept.history)
