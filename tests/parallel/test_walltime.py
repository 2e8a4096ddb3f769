"""The real Slurm of tests/slurm covers short limits; these are the answers that it cannot be made to wait for."""

import time
from math import inf

import pytest

from riskscuc_hpc.parallel.launchers import stop_time


@pytest.fixture
def job(monkeypatch, tmp_path):
    monkeypatch.setattr(time, "time", lambda: 1000.0)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.delenv("SLURM_JOB_END_TIME", raising=False)

    def squeue_prints(text):
        (tmp_path / "squeue").write_text(f"#!/bin/sh\nprintf '{text}'\n")
        (tmp_path / "squeue").chmod(0o755)

    return squeue_prints


@pytest.mark.parametrize(
    ("answer", "seconds"),
    [("7 1:00", 45), ("7 5:00", 270), ("7 2-01:00:05", 176405 - 60), ("9 0:30\\n7 20:00", 1140), ("7 UNLIMITED", inf)],
)
def test_the_stop_leaves_a_margin(job, answer, seconds):
    job(answer)
    assert stop_time() == 1000 + seconds


def test_the_end_time_in_the_environment_counts_until_it_has_passed(job, monkeypatch):
    job("7 5:00")
    monkeypatch.setenv("SLURM_JOB_END_TIME", "4600")
    assert stop_time() == 4540
    monkeypatch.setenv("SLURM_JOB_END_TIME", "900")
    assert stop_time() == 1270


def test_without_squeue_or_a_job_there_is_no_stop(job, monkeypatch):
    assert stop_time() == inf
    job("7 5:00")
    monkeypatch.delenv("SLURM_JOB_ID")
    assert stop_time() == inf
