"""Models that Egret wrote, against the optimum that it found (tests/data/peers/regenerate.py)."""

import json

import pytest

from riskscuc_hpc.errors import InputError
from riskscuc_hpc.formats import load_case
from tests.formats.checks import PEERS, assert_same, assert_sound, noted, refusal
from tests.oracle.solving import cheapest

SOURCE = PEERS / "egret-secure-0.json"
OPERATIONS = PEERS / "egret-operations-0.json"


def changed(folder, place, value, source=SOURCE):
    """The sample with one value set, at a path such as `system/baseMVA`."""
    model = inner = json.loads(source.read_text())
    *keys, last = place.split("/")
    for key in keys:
        inner = inner[key]
    inner[last] = value
    (folder / source.name).write_text(json.dumps(model))
    return folder / source.name


def series(*values):
    return {"data_type": "time_series", "values": values}


@pytest.mark.parametrize("name", ["egret-secure-0.json", "egret-soft-0.json", OPERATIONS.name])
def test_the_optimum_is_egrets(name):
    case = load_case(PEERS / name)
    assert_sound(case)
    assert cheapest(case).cost == pytest.approx(json.loads((PEERS / "optima.json").read_text())[name], rel=1e-8)
    assert noted(case, "out of service", "spare") and not noted(case, "does not use")


@pytest.mark.parametrize(
    ("place", "value", "feature"),
    [
        ("elements/security_constraint", {"north": {}}, "global-constraints"),
        ("elements/zone", {"z": {"regulation_up_requirement": 5}}, "other-reserves"),
        ("elements/contingency/both", {"branch_contingency": ["ab", "bc"]}, "other-contingencies"),
        ("elements/branch/ab/planned_outage", series(*[False] * 7, True), "hourly-changes"),
        ("elements/generator/unit 1/fuel_cost", series(*[3.2] * 7, 9), "hourly-changes"),
        ("elements/generator/unit 1/startup_curve", [5], "start-curves"),
        ("elements/generator/unit 1/fuel_supply", "pipe", "fuel-limits"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(tmp_path, place, value, feature):
    path = changed(tmp_path, place, value)
    assert refusal(path).endswith(f"--leave-out {feature}")
    assert_same(load_case(path, leave_out=[feature]), load_case(SOURCE))


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("system/time_period_length_minutes", 15, "the day-ahead model is hourly"),
        ("elements/generators", {}, "did you mean 'generator'?"),
        ("elements/load/c/p_load", series(1, 2), "load 'c': p_load has 2 values for 8 time_keys"),
        ("elements/generator/unit 1/bus", "e", "generator 'unit 1': bus 'e' is not in the network"),
        ("elements/generator/unit 1/initial_status", 0, "initial_status must be"),
        ("elements/generator/unit 1/initial_status", -0.5, "give its initial_status in whole hours"),
        ("elements/generator/unit 0/p_cost/values", [1, 2], "values must be a list of pairs"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, place, value, message):
    assert message in refusal(changed(tmp_path, place, value))


@pytest.mark.parametrize(
    ("place", "value", "feature"),
    [
        ("elements/storage", {"battery": {"bus": "a", "energy_capacity": 5}}, "storage"),
        ("elements/interface", {"north": {"lines": ["ab"], "line_orientation": [1]}}, "global-constraints"),
        ("elements/generator/unit 2/fixed_commitment", series(*[None] * 7, 1), "fixed-commitment"),
        ("elements/generator/unit 2/non_fuel_no_load_cost", series(*[30] * 7, 9), "hourly-changes"),
    ],
)
def test_what_is_modelled_may_still_be_left_out(tmp_path, place, value, feature):
    path = changed(tmp_path, place, value)
    kept = load_case(path)
    parts = (kept.storage, kept.network.interfaces, kept.thermal.fixed_state, kept.thermal.hourly)
    assert sum(part is not None for part in parts) == 1
    assert_same(case := load_case(path, leave_out=[feature]), load_case(SOURCE))
    assert noted(case, "Left out") and not noted(case, "does not use")


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("storage/battery/ramp_up_input_60min", 5, "--leave-out storage-rules"),
        ("generator/unit 2/p_min", series(*[20] * 7, 25), "p_min of unit 2"),
        ("storage/battery/end_state_of_charge", 40, "storage 'battery': end_state_of_charge is a share"),
        ("interface/to c/lines", ["bc", "cd", "ca"], "'ca' is not a branch in service"),
        ("interface/to c/line_orientation", [1], "for each of its 3 lines"),
        ("generator/unit 3/p_max", series(*[90] * 7, "x"), "generator 'unit 3': p_max 'x'"),
    ],
)
def test_a_fault_of_storage_an_interface_or_a_series_is_named(tmp_path, place, value, message):
    assert message in refusal(changed(tmp_path, f"elements/{place}", value, OPERATIONS))


def test_the_efficiency_that_egret_skips_gets_a_note():
    assert noted(load_case(OPERATIONS), "discharge_efficiency has no effect", "wind")


def test_an_unknown_attribute_gets_a_note(tmp_path):
    assert noted(load_case(changed(tmp_path, "elements/generator/unit 1/shutdown_costs", 5)), "shutdown_costs")


@pytest.mark.parametrize("source", [SOURCE, OPERATIONS])
def test_no_value_of_the_wrong_kind_ends_in_a_traceback(tmp_path, source):
    def places(value, path):
        yield path
        for key, inner in value.items() if isinstance(value, dict) else ():
            if key not in ("unit 3", "unit 4", "unit 5", "bc", "cd", "da"):
                yield from places(inner, f"{path}/{key}")

    outcomes = set()
    for number, place in enumerate(list(places(json.loads(source.read_text()), ""))[1:]):
        try:
            assert_sound(load_case(changed(tmp_path, place[1:], ["x", [[1]], {"a": 1}, None, -1][number % 5], source)))
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
