import dataclasses

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from riskscuc_hpc.formats import load_case
from riskscuc_hpc.formats.assembly.topology import radial_branches
from tests.formats import samples
from tests.formats.checks import noted

SPUR = "30 4       0 0.1  0 60  0  0 0    0 1"


def triangle(tmp_path, *changes, **options):
    text = samples.MATPOWER
    for old, new in changes:
        text = text.replace(old, new)
    return load_case(samples.write(tmp_path / "n.m", text), **options)


def test_n_minus_1_skips_the_radial_line(tmp_path):
    case = triangle(tmp_path, n_minus_1=True)
    assert case.network.outages.tolist() == [0, 1, 2, 3] and noted(case, "skips 1 of 5", "30-4-1")


def test_a_loaded_bus_whose_only_line_is_out(tmp_path):
    case = triangle(tmp_path, (SPUR, SPUR[:-1] + "0"))
    assert case.load_mw[0, 3] == 20 and len(case.network.branch_names) == 4
    assert noted(case, "No generator can reach", ": 4")


def test_two_islands_that_each_have_a_generator(tmp_path):
    case = triangle(tmp_path, (SPUR, SPUR[:-1] + "0"), ("30 0 0 0 0 1 100 1", "4 0 0 0 0 1 100 1"))
    assert noted(case, "2 islands") and not noted(case, "No generator")


def test_a_bus_that_is_switched_off(tmp_path):
    case = triangle(tmp_path, ("4       1  20", "4 4 20"))
    assert case.network.bus_names == ("2000001", "7", "30") and len(case.network.branch_names) == 4
    assert noted(case, "switched off", ": 4")


@pytest.mark.parametrize("seed", range(10))
def test_radial_branches_are_those_whose_loss_adds_an_island(tmp_path, seed):
    rng = np.random.default_rng(seed)
    start = rng.integers(15, size=18)
    end = (start + rng.integers(1, 15, size=18)) % 15
    names = {"bus_names": ("",) * 15, "branch_names": ("",) * 18}
    network = dataclasses.replace(triangle(tmp_path).network, from_bus=start, to_bus=end, **names)

    def islands(kept):
        return connected_components(coo_array((np.ones(kept.sum()), (start[kept], end[kept])), (15, 15)), False)[0]

    splits = [islands(np.arange(18) != branch) > islands(np.ones(18, dtype=bool)) for branch in range(18)]
    assert radial_branches(network).tolist() == splits
