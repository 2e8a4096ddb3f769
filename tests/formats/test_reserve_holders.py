"""Storage among a reserve's `units`: in a manifest, through `change_case` and `convert`, and in a run's identity."""

import shutil

import pytest

from riskscuc_hpc import InputError, case_table, change_case, load_case
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.formats.frames import write_case
from riskscuc_hpc.storage.fingerprint import differences, fingerprint
from tests.formats.checks import OPERATIONS, assert_same, edit, noted, refusal

WEST = 'zones = ["West"]'


def with_holders(tmp_path, holders):
    """They replace the zone of the second product, which has the unit Pumped and not Battery."""
    folder = shutil.copytree(OPERATIONS, tmp_path / "case")
    edit(folder / "case.toml", f"{WEST}\nshortfall", f"{holders}\nshortfall")
    return folder


@pytest.mark.parametrize(
    ("holders", "thermal", "stores"),
    [
        (WEST, [True, True, False], []),
        ('units = ["battery"]', [False, False, False], ["Battery"]),
        ('units = ["Coal", "Gas", "Peaker", "Pumped"]', [True, True, True], ["Pumped"]),
        (f'units = ["Gas", "Battery", "Pumped"]\n{WEST}', [False, True, False], ["Pumped"]),
    ],
)
def test_storage_is_eligible_by_name_and_stays_so_when_converted(tmp_path, holders, thermal, stores):
    case = load_case(with_holders(tmp_path, holders))
    assert (case.reserves[1].eligible.tolist(), case.storage_for(case.reserves[1])) == (thermal, stores)
    assert_same(change_case(case, reserve_products=case_table(case, "reserve_products")), case)
    write_case(case, tmp_path / "converted")
    assert_same(load_case(tmp_path / "converted"), case)


def test_other_kinds_of_unit_are_refused(tmp_path):
    assert "'Dam' is not a thermal or storage unit" in refusal(with_holders(tmp_path, 'units = ["Gas", "Dam"]'))


def test_it_follows_its_name_through_a_change(tmp_path):
    case = load_case(with_holders(tmp_path, 'units = ["Gas", "Battery"]'))
    stores = case_table(case, "storage")
    assert change_case(case, storage=stores[::-1]).reserves[1].eligible_storage.tolist() == [False, True]
    without = change_case(case, storage=stores.drop("Battery"))
    assert without.reserves[1].eligible_storage is None and noted(without, "no longer provides", "Battery")
    with pytest.raises(InputError, match="no unit can offer reserve 'down'"):
        change_case(load_case(with_holders(tmp_path / "alone", 'units = ["Battery"]')), storage=stores.drop("Battery"))


def test_only_naming_it_changes_a_runs_identity(tmp_path):
    named = load_case(with_holders(tmp_path, 'units = ["Coal", "Gas", "Battery"]'))
    plain, named = (fingerprint(case, Settings(model="deterministic")) for case in (load_case(OPERATIONS), named))
    assert not any("eligible_storage" in key for key in plain)
    assert differences(plain, named) == differences(named, plain) == ["the case differs in: reserves"]
