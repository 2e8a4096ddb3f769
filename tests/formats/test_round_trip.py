"""Every table of `case_table`, saved with `to_csv`, reads back: named in a manifest, and through pandas."""

import tomllib
from os.path import basename

import pandas as pd
import pytest
import tomli_w

from riskscuc_hpc import case_table, change_case, load_case
from tests.formats.checks import FAULTS, PEERS
from tests.formats.comparing import differences
from tests.running import ROOT

SOURCES = [
    ROOT / "tests" / "data" / "five-bus",
    FAULTS / "commitment-forms",
    PEERS / "egret-operations-0.json",
    PEERS / "egret-secure-0.json",
    "synthetic-operations",
]
TABLES = ("buses", "branches", "dc_lines", "interfaces", "generators", "storage", "profiles")
TABLES += ("load", "renewables", "reserves", "reserve_products")


def saved(case, folder):
    tables = {name: case_table(case, name) for name in TABLES}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    return tables


@pytest.mark.parametrize("source", [*SOURCES, PEERS / "pypsa-operations-0"], ids=basename)
def test_through_pandas(source, tmp_path):
    case, tables = load_case(source), {}
    for name, table in saved(case, tmp_path).items():
        if len(table.columns):
            header = list(range(table.columns.nlevels))
            tables[name] = pd.read_csv(tmp_path / f"{name}.csv", index_col=0, header=header if header[1:] else 0)
    assert differences(change_case(case, **tables), case) == []


@pytest.mark.parametrize("source", SOURCES, ids=basename)
def test_through_a_manifest(source, tmp_path):
    """Reserve products and interfaces are blocks of the manifest, and each key of the profiles is a file."""
    case = load_case(source)
    tables = saved(case, tmp_path)
    text = f'day = {case.times[0][:10]}\nhours = {case.hours}\ngenerators = "generators.csv"\nstorage = "storage.csv"\n'
    text += '[network]\nbuses = "buses.csv"\nbranches = "branches.csv"\ndc_lines = "dc_lines.csv"\n'
    text += '[load]\nforecast = "load.csv"\n[renewables]\nforecast = "renewables.csv"\n[profiles]\n'
    for key in tables["profiles"].columns.unique("key"):
        tables["profiles"][key].to_csv(tmp_path / f"{key}.csv")
        text += f'{key} = "{key}.csv"\n'
    blocks = {
        block: [{"name": name, **row.dropna().to_dict(), **more} for name, row in tables[table].iterrows()]
        for table, block, more in (
            ("reserve_products", "reserves", {"requirement_mw": "reserves.csv"}),
            ("interfaces", "interfaces", {}),
        )
    }
    (tmp_path / "case.toml").write_text(tomli_w.dumps(tomllib.loads(text) | blocks))
    copy = load_case(tmp_path)
    for name, table in tables.items():
        pd.testing.assert_frame_equal(case_table(copy, name), table, check_dtype=False, obj=name)
