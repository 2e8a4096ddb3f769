import gzip
import os

import pytest

from riskscuc_hpc.errors import InputError
from riskscuc_hpc.formats import limits, load_case
from tests.formats import samples
from tests.formats.checks import append, edit, refusal


def test_a_huge_file(tmp_path):
    with (tmp_path / "huge.m").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert "more bytes than the limit of 268,435,456" in refusal(tmp_path / "huge.m")


def test_a_file_that_unzips_to_too_much(tmp_path):
    (tmp_path / "big.json.gz").write_bytes(gzip.compress(b" " * 2**20) * 10_000)
    assert "more bytes after unzipping than the limit" in refusal(tmp_path / "big.json.gz")


def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe.m")
    assert "expected an ordinary file" in refusal(tmp_path / "pipe.m")


def test_too_many_buses(tmp_path):
    path = samples.write(tmp_path / "n.m", samples.MATPOWER.replace("mpc.bus = [", "mpc.bus = [" + "1;" * limits.BUSES))
    assert "more buses than the limit of 200,000" in refusal(path)


@pytest.mark.parametrize("limit", ["BRANCHES", "UNITS"])
def test_too_many_branches_or_units(five_bus, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 5)
    assert f"more {limit.lower()} than the limit of 5" in refusal(five_bus)


def test_too_many_periods(tmp_path):
    pglib, julia = samples.pglib_uc(), samples.unitcommitment_jl()
    pglib["time_periods"], julia["Parameters"] = 10**9, {"Time horizon (h)": 10**9}
    for document in (pglib, julia):
        assert "from 1 to 336" in refusal(samples.write(tmp_path / "day.json", document))


def test_too_long_a_history(folder):
    edit(folder / "case.toml", "first = 2020", "first = 1920")
    assert "more days than the limit of 3,660" in refusal(folder)


@pytest.mark.parametrize(("rows", "ending"), [(80, "... and 30 more problems"), (5000, "after 1,000 problems")])
def test_a_long_list_of_problems_is_cut(folder, rows, ending):
    append(folder / "generators.csv", "".join(f"X{row},8,fixed,1,1,,,,,,\n" for row in range(rows)))
    with pytest.raises(InputError) as caught:
        load_case(folder)
    assert len(caught.value.problems) <= 52 and caught.value.problems[-1].endswith(ending)
