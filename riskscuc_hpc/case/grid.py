"""Buses and what connects them. A bus is always given by its position in `bus_names`."""

from dataclasses import dataclass, field

from scipy.sparse import csr_array

from .arrays import Floats, Ints, ReadOnlyArrays, no_floats, no_ints


@dataclass(frozen=True, eq=False)
class DcLines(ReadOnlyArrays):
    """Lossless links whose flow, positive from `from_bus` to `to_bus`, is chosen freely between two bounds."""

    names: tuple[str, ...] = ()
    from_bus: Ints = field(default_factory=no_ints)
    to_bus: Ints = field(default_factory=no_ints)
    min_mw: Floats = field(default_factory=no_floats)
    max_mw: Floats = field(default_factory=no_floats)


@dataclass(frozen=True, eq=False)
class Interfaces(ReadOnlyArrays):
    """Limits on signed sums of branch flows, in the intact network. The branches of each lie on one island."""

    names: tuple[str, ...]
    weights: csr_array  # [interface, branch]
    min_mw: Floats  # -inf: none
    max_mw: Floats  # inf: none
    overload_cost_per_mwh: Floats  # inf: a hard limit


@dataclass(frozen=True, eq=False)
class Network(ReadOnlyArrays):
    """In-service branches: flow = susceptance * (angle[from] - angle[to] - shift). Islands are allowed."""

    bus_names: tuple[str, ...]
    bus_zones: tuple[str, ...]
    branch_names: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    susceptance_mw_per_rad: Floats
    shift_rad: Floats
    limit_mw: Floats  # inf: none
    emergency_limit_mw: Floats  # after an outage; inf: none
    # inf: a hard limit. Otherwise paid each hour on the largest excess, over the intact and all outage states.
    overload_cost_per_mwh: Floats
    reference_bus: int = 0
    dc_lines: DcLines = field(default_factory=DcLines)
    # Branches whose loss, one at a time, the day-ahead schedule must survive. None of them splits an island.
    outages: Ints = field(default_factory=no_ints)
    interfaces: Interfaces | None = None
