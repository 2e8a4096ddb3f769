"""The order in which waiting tasks start. Pricing a commitment is urgent and comes before all of these."""

from enum import IntEnum, auto


class Priority(IntEnum):
    REOPTIMISE = auto()
    FIRST_SEARCH = auto()  # on a single rank, a good schedule tells the master what bound is enough
    FIRST_MASTER = auto()
    POLISH = auto()
    SEARCH = auto()
    NEIGHBOURS = auto()
    LATER_MASTER = auto()
