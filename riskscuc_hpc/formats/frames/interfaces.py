"""The interfaces of a changed network. They follow their branches by name."""

from ...case import Network
from ..assembly.wiring import Wiring
from ..editable.blocks import interface_keys
from ..files.fields import Fields
from ..manifest.interfaces import read_interfaces


def keep_interfaces(old: Network, wiring: Wiring) -> None:
    if old.interfaces is None:
        return
    findings, buses = wiring.findings, list(wiring.positions)
    before = {
        name: (old.bus_names[i], old.bus_names[j]) for name, i, j in zip(old.branch_names, old.from_bus, old.to_bus)
    }
    after = {name: (buses[branch.from_bus], buses[branch.to_bus]) for name, branch in wiring.branches.items()}
    if added := [name for name in after if name not in before]:
        findings.note("New branches are in no interface, unless interfaces is given too", *added)
    if moved := [name for name in after if {*after[name]} != {*before.get(name, after[name])}]:
        findings.note("Branches with new ends count in the interfaces that they did", *moved)
    blocks = interface_keys(old)
    for keys in blocks:
        if gone := [name for name in keys["branches"] if name not in after]:
            findings.note(f"Interface {keys['name']} keeps its limits without the branches that are gone", *gone)
        keys["branches"] = {
            name: -weight if after[name] == before[name][::-1] else weight
            for name, weight in keys["branches"].items()
            if name in after
        }
    read_interfaces(Fields({"interfaces": blocks}, "", findings).tables("interfaces"), wiring)
