"""What the tests of the readers have in common."""

import dataclasses

import numpy as np
import pytest

from riskscuc_hpc.errors import InputError
from riskscuc_hpc.formats import load_case
from tests.running import ROOT

FAULTS = ROOT / "tests" / "data" / "faults"
PEERS = ROOT / "tests" / "data" / "peers"
OPERATIONS = ROOT / "tests" / "data" / "operations"


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        load_case(source, **options)
    return str(caught.value)


def noted(case, *words):
    return any(all(word in note for word in words) for note in case.notes)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def append(path, text):
    path.write_text(path.read_text(encoding="utf-8") + text, encoding="utf-8")


def assert_same(one, other, skip=("notes",)):
    if dataclasses.is_dataclass(one):
        for field in dataclasses.fields(one):
            if field.name not in skip:
                assert_same(getattr(one, field.name), getattr(other, field.name), skip)
    elif isinstance(one, tuple) and any(map(dataclasses.is_dataclass, one)):
        for item, twin in zip(one, other, strict=True):
            assert_same(item, twin, skip)
    elif hasattr(one, "toarray"):
        assert_same(one.toarray(), other.toarray())
    else:
        np.testing.assert_array_equal(one, other, strict=True)


def assert_sound(case):
    """The promises that `Case` makes to the solver."""
    network, thermal, profiled = case.network, case.thermal, case.profiled
    buses = len(network.bus_names)
    assert case.load_mw.shape == (case.hours, buses)
    assert 0 <= network.reference_bus < buses
    for places in (network.from_bus, network.to_bus, thermal.bus, profiled.bus, network.dc_lines.from_bus):
        assert ((places >= 0) & (places < buses)).all()
    finite = [case.load_mw, network.susceptance_mw_per_rad, network.shift_rad, network.dc_lines.min_mw]
    finite += [thermal.cost_at_pmin_per_h, thermal.segment_cost_per_mwh, thermal.startup_cost, thermal.shutdown_cost]
    finite += [profiled.min_mw, profiled.capacity_mw, profiled.cost_per_mwh]
    finite += [reserve.requirement_mw for reserve in case.reserves]
    finite += [case.history.load_mw, case.history.renewable_mw] if case.history else []
    assert all(np.isfinite(values).all() for values in finite)
    assert (network.susceptance_mw_per_rad != 0).all() and (network.limit_mw >= 0).all()
    assert (thermal.pmin_mw >= 0).all() and (thermal.segment_mw >= 0).all()
    np.testing.assert_allclose(thermal.segment_mw.sum(axis=1), thermal.pmax_mw - thermal.pmin_mw, atol=1e-6)
    for rising in (thermal.segment_cost_per_mwh, thermal.startup_cost, thermal.startup_after_h):
        assert (np.diff(rising, axis=1) >= 0).all()
    assert (np.minimum(thermal.startup_limit_mw, thermal.shutdown_limit_mw) >= thermal.pmin_mw).all()
    assert (np.minimum(thermal.min_up_h, thermal.min_down_h) >= 1).all()
    assert (profiled.min_mw <= profiled.max_mw).all() and (profiled.max_mw <= profiled.capacity_mw).all()
    assert all(0 <= hour < case.hours for hour in (*case.critical_hours, *case.free_hours))
    assert len({*thermal.names, *profiled.names}) == len(thermal.names) + len(profiled.names)
