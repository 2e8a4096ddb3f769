"""What a user adds to a case from Python: constraints, costs and stress scenarios."""

from dataclasses import dataclass

from scipy.sparse import csr_array

from .arrays import Floats, Ints, ReadOnlyArrays

# Stored by position, so a new one goes last. Items are thermal units for the first three, thermal and then profiled
# units for output, buses for unmet load, and storage units for the rest.
VARIABLES = ("on", "start", "stop", "output", "unmet_load", "charge", "discharge", "level")


@dataclass(frozen=True, eq=False)
class Sums(ReadOnlyArrays):
    """Weighted sums of day-ahead variables. Arrays run over the terms of them all."""

    names: tuple[str, ...]  # [sum]
    row: Ints  # the sum that the term is in
    variable: Ints  # a position in VARIABLES
    hour: Ints
    item: Ints
    weight: Floats


@dataclass(frozen=True, eq=False)
class Constraints(ReadOnlyArrays):
    sums: Sums
    lower: Floats  # [sum]; -inf: none
    upper: Floats  # inf: none


@dataclass(frozen=True, eq=False)
class StressScenarios:
    """Changes from the forecast in the critical hours, which the adversary tries besides its set."""

    names: tuple[str, ...]
    load_change_mw: csr_array  # [scenario * hours + hour, bus]
    renewable_change_mw: csr_array  # [scenario * hours + hour, profiled unit]
