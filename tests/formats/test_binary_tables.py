"""Tables as Excel workbooks and as Parquet files."""

import pandas as pd
import pytest
from openpyxl import load_workbook

from riskscuc_hpc import load_case
from tests.formats.checks import assert_same, edit, refusal


def resave(folder, name, suffix, **options):
    frame, path = pd.read_csv(folder / f"{name}.csv", **options), folder / f"{name}{suffix}"
    save = frame.to_excel if suffix == ".xlsx" else frame.to_parquet
    save(path)
    edit(folder / "case.toml", f"{name}.csv", path.name)
    return path


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet"])
def test_gives_the_case_of_the_csv_files(folder, five_bus, suffix):
    resave(folder, "generators", suffix)
    resave(folder, "load_forecast", suffix, index_col="time", parse_dates=True)
    assert_same(load_case(folder), load_case(five_bus))


def test_no_cell_of_a_workbook_is_misread(folder):
    path = resave(folder, "generators", ".xlsx", index_col="name")
    book = load_workbook(path)
    book.active["D2"], book.active["D2"].number_format = 0.25, "0%"
    book.save(path)
    assert load_case(folder).thermal.pmin_mw[0] == pytest.approx(121.66 / 4)
    book.active["H2"], book.active["H3"] = "#DIV/0!", "=H2*2"
    book.save(path)
    message = refusal(folder)
    assert "generators.xlsx, line 2: startup_cost '#DIV/0!'" in message and "line 3: startup_cost '=H2*2'" in message
    book.create_sheet("more")["A1"] = "G8"
    book.save(path)
    assert "generators.xlsx: it has several sheets ('Sheet1', 'more')" in refusal(folder)
    path.write_bytes(path.read_bytes()[:500])
    assert "generators.xlsx: cannot be read" in refusal(folder)
