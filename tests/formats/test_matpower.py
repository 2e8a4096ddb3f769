import math
import re

import numpy as np
import pytest

from riskscuc_hpc.errors import InputError
from riskscuc_hpc.formats import load_case, load_dispatch_case
from tests.formats import samples
from tests.formats.checks import append, assert_same, assert_sound, edit, noted, refusal


@pytest.fixture
def path(tmp_path):
    return samples.write(tmp_path / "triangle.m", samples.MATPOWER)


def test_network(path):
    case = load_case(path)
    network = case.network
    assert (network.bus_names, network.reference_bus) == (("2000001", "7", "30", "4"), 1)
    assert network.branch_names[:3] == ("7-2000001-1", "7-2000001-2", "7-30-1")
    assert (network.from_bus.tolist(), network.to_bus.tolist()) == ([1, 1, 1, 2, 2], [0, 0, 2, 0, 3])
    assert network.susceptance_mw_per_rad == pytest.approx([1000, 500, 800, 2000, 1000])
    assert network.shift_rad == pytest.approx([0, 0, math.pi / 36, 0, 0])
    assert network.limit_mw.tolist() == [80, math.inf, 70, 60, 60]
    assert network.emergency_limit_mw.tolist() == [95, math.inf, 75, 60, 60]
    assert (network.dc_lines.min_mw.tolist(), network.dc_lines.max_mw.tolist()) == ([-15], [25])
    assert case.load_mw.tolist() == [[52, 0, -10, 20]]
    assert case.history is None and case.notes == ()


def test_generators(path):
    thermal = load_case(path).thermal
    assert thermal.names == ("G1", "G3") and not thermal.must_run.any()
    assert thermal.cost_at_pmin_per_h.tolist() == [300, 500]
    assert thermal.segment_mw.tolist() == [[90, 0], [20, 20]]
    assert thermal.segment_cost_per_mwh.tolist() == [[20, 20], [20, 30]]
    assert (thermal.startup_cost[0, 0], thermal.shutdown_cost[0]) == (500, 40)
    assert load_dispatch_case(path).thermal.must_run.all()


def test_a_quadratic_cost_is_kept_whole(path):
    edit(path, "2 20 100 0", "3 0.11 20 100")
    assert load_case(path).thermal.cost_polynomial.tolist() == [[0, 0, 0, 0.11, 20, 100], [0] * 6]


def test_a_dispatchable_load(path):
    edit(path, "100 1 100 10;", "100 1 0 -30;")
    case = load_case(path)
    assert (case.thermal.pmin_mw[0], case.thermal.pmax_mw[0], case.thermal.must_run[0]) == (0, 30, True)
    assert case.thermal.cost_at_pmin_per_h[0] == 100 - 20 * 30 and case.profiled.max_mw.tolist() == [[-30]]


def test_other_ways_to_write_it(path):
    clean = load_case(path)
    text = re.sub(r"(\d) +(?=[\d-])", r"\1, ", samples.MATPOWER).replace("1.1, ", "1.1 ... more\n ")
    text = text.replace("360;", "360 % it's a comment [").replace("mpc.gen =", "%{\nmpc.bus = 1\n%}\nmpc.gen=")
    path.write_text(text + "mpc.bus_name = {'a%;'; 'b''s]'};\nend\n", newline="\r\n")
    assert_same(load_case(path), clean)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("40 900 50 1200", "40 1200 50 1400", "unit 'G3': the cost curve is not convex: its slope falls from 30 to 20"),
        ("2 20 100 0", "3 -0.1 20 100", "unit 'G1': the cost curve is not convex"),
        ("2 20 100 0", "9 0.1 20 100", "NCOST calls for 9 values"),
        ("30 4       0 0.1", "30 4 0 1e-30", "line 26: branch 30-4-1 has a reactance or susceptance out of all scale"),
        ("30 4       0 0.1", "30 4 0 1/0", "line 26: BR_X '1/0' is not a number"),
        ("30 4       0 0.1", "30 4 0 2^3^2", "'2^3^2' is not a number"),
        ("30 4       0 0.1", "30 4 0 9^999", "'9^999' is not a number"),
        ("30 4       0 0.1", "30 4 0 exit(1)", "'exit(1)' is not a number"),
        ("= 100;", "= 100 200;", "line 4: expected `mpc.name = value`"),
        ("];\nmpc.gen =", "] / 1000;\nmpc.gen =", "MATLAB code is not run"),
        ("30 4       0", "30 5 0", "line 26: bus '5' is not in the network"),
        ("30 4       0", "30 30 0", "same bus at both ends"),
        ("30 4       0", "30 4", "line 26: this row of mpc.branch has 12 columns, not 13"),
        ("4       1  20", "7 1 20", "bus 7 is listed twice"),
        ("mpc.gencost", "mpc.gencosts", "did you mean mpc.gencost?"),
        ("    2   0  0 2 99   0 0 0 0 0;\n", "", "2 rows for 3 generators"),
        ("'2'", "'1'", "version must be"),
        ("mpc.dcline = [", "mpc.bus(:, 3) = 2 * mpc.bus(:, 3);\nmpc.dcline = [", "MATLAB code is not run"),
        ("0 0 0 0 0 0;\n];\n", "0", "is the file cut short?"),
    ],
)
def test_mistakes_are_named(path, old, new, message):
    edit(path, old, new)
    assert message in refusal(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 100;", "= 300/3;"),
        ("= 100;", "= (7 + 3) ^ 2 % a comment"),
        ("= 100;", "= 1d2,"),
        ("mpc.version", "mpc = struct();\ndefine_constants;\nmpc.version"),
        ("30      1 -10 0", "60/2 1 -20/2 -0"),
        ("30      1 -10 0", "30 1 5 - 15 0"),
        ("30      1 -10 0", "30, 1, -1 - 3^2, 0"),
        ("30      1 -10 0", "30 1 -sqrt( 25 )*2 0*pi"),
        ("30 4       0 0.1", "90./3 4 0 10^-1"),
        ("0 230 1", "0 135/sqrt(3) 1"),
        ("80 90 95 0    0", "80 90 95 NaN NaN"),
        ("20 100 0 0 0 0", "20 100 NaN NaN NaN NaN"),
        ("3 10 300 40 900 50 1200", "4 10 300 40 900 50 1200 0 0"),
        ("mpc.b", "b"),
    ],
)
def test_spellings_that_matlab_reads_alike(path, old, new):
    clean = load_case(path)
    edit(path, old, new)
    assert_same(load_case(path), clean, skip=())


def test_no_cost_terms_and_infinite_limits(path):
    edit(path, "2 500 40 2 20 100 0 0 0 0", "2 0 0 0")
    edit(path, "100 1 100 10;", "100 1 Inf 10;")
    case = load_case(path)
    assert (case.thermal.pmax_mw[0], case.thermal.segment_cost_per_mwh[0, 0]) == (10_000, 0)
    assert noted(case, "infinite", "G1")


def test_a_published_file_with_jumpers(shared_data):
    case = load_dispatch_case(shared_data / "matpower/pglib_opf_case1803_snem.m.gz")
    assert_sound(case)
    assert noted(case, "no reactance", "101-10008-1, 101-10009-1")


def test_unmodelled_features_need_the_flag(path):
    edit(path, "25 0 0 0 0 0 0", "25 0 0 0 0 1 0.01")
    append(path, "mpc.storage = [7 1 2];\n")
    assert refusal(path).endswith("--leave-out storage,dc-losses")
    assert "storage (" not in refusal(path, leave_out=["storage"])
    assert "did you mean 'storage'?" in refusal(path, leave_out=["storge"])
    assert noted(load_case(path, leave_out=["storage", "dc-losses"]), "Left out", "DC1")


def test_a_feature_that_is_not_left_out_is_noted(path):
    append(path, "mpc.storage = [7 1 2];\n")
    assert noted(load_case(path, leave_out=["storage", "csp"]), "--leave-out csp drops nothing")
    assert not any("drops nothing" in note for note in load_case(path, leave_out=["storage"]).notes)


def test_dispatch_needs_costs(five_bus, tmp_path):
    for source, message in [
        (five_bus / "network.m", "no generators"),
        (samples.write(tmp_path / "n.raw", samples.raw()), "no generator costs"),
        (five_bus, "dispatch takes a MATPOWER file"),
    ]:
        with pytest.raises(InputError, match=message):
            load_dispatch_case(source)


def test_a_day_does_not_apply(path):
    assert "has no dates" in refusal(path, day="2020-01-01")


def test_published_files(shared_data):
    case = load_dispatch_case(shared_data / "matpower/pglib_opf_case300_ieee.m")
    assert_sound(case)
    assert (len(case.network.bus_names), len(case.network.branch_names), len(case.thermal.names)) == (300, 411, 69)
    assert case.load_mw.sum() == pytest.approx(23_525.85 + 1.3)
    assert (case.network.susceptance_mw_per_rad < 0).sum() == 1 and np.count_nonzero(case.network.shift_rad) == 1
    rts = load_dispatch_case(shared_data / "rts-gmlc/RTS_GMLC.m")
    assert_sound(rts)
    assert (rts.thermal.names[0], len(rts.thermal.names), rts.load_mw.sum()) == ("101_CT_1", 96, 8550)
    assert noted(rts, "rounding", "121_NUCLEAR_1")
