import csv
import json
import os
from concurrent.futures import ThreadPoolExecutor
from math import inf

from riskscuc_hpc.storage.files import write_atomically, write_csv, write_json


def test_the_new_file_is_synced_before_any_rename_and_the_folder_after(tmp_path, monkeypatch):
    path, old, steps = tmp_path / "file", tmp_path / "old", []
    path.write_bytes(b"first")
    rename = os.replace
    monkeypatch.setattr(os, "fsync", lambda at: steps.append("folder" if os.path.isdir(at) else os.fstat(at).st_size))
    monkeypatch.setattr(os, "replace", lambda source, target: (steps.append(target), rename(source, target)))
    write_atomically(path, b"second", keep_old_as=old)
    assert steps == [len(b"second"), old, path, "folder"]
    assert (path.read_bytes(), old.read_bytes()) == (b"second", b"first")


def test_writers_of_one_file_do_not_mix(tmp_path):
    contents = [bytes([writer]) * (100_000 + writer) for writer in range(4)]

    def write_and_read(content):
        write_atomically(tmp_path / "file", content)
        return (tmp_path / "file").read_bytes() in contents

    with ThreadPoolExecutor(4) as writers:
        assert all(writers.map(write_and_read, contents * 10))
    assert os.listdir(tmp_path) == ["file"]


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    write_csv(tmp_path / "table.csv", ["=1+1", " @x", 'a,"b"\nc', "Zürich"], [[-1.5, -1e-9, 2, "-2"]])
    with open(tmp_path / "table.csv", newline="", encoding="utf-8") as file:
        assert list(csv.reader(file)) == [["'=1+1", "' @x", 'a,"b"\nc', "Zürich"], ["-1.5", "0.0", "2", "'-2"]]


def test_json_has_null_for_infinity(tmp_path):
    write_json(tmp_path / "summary.json", {"gap": inf, "nested": {"bounds": (-inf, 1.0)}})
    assert json.loads((tmp_path / "summary.json").read_text()) == {"gap": None, "nested": {"bounds": [None, 1.0]}}
