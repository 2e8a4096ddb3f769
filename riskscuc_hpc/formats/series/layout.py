"""What a manifest says of a series that the file itself does not."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

from ...case import Ints
from ..files.table import Table

START = "start"
END = "end"
EDGES = (START, END)


@dataclass(frozen=True)
class Layout:
    """Blank means that the file must tell."""

    # Equal for all spellings of a bus, zone or unit that the series may give, and None for any other name.
    identity: Callable[[str], Hashable] = lambda name: None
    zone: tzinfo | None = None
    date_order: str | None = None
    stamps: str = ""  # which edge of its interval a stamp marks
    stamps_if_sparse: str = ""  # of a file that skips hours, whose first and last stamps therefore tell nothing
    unit: str = ""
    measure: str = ""  # the unit of values that are not power, such as $/MWh
    words: Mapping[str, str] = field(default_factory=dict)  # in lower case: the number that each stands for
    time_columns: tuple[str, ...] = ()
    issue_column: str = ""
    name_column: str = ""
    value_column: str = ""
    skip: frozenset[str] = frozenset()  # folded names
    where: Mapping[str, str] = field(default_factory=dict)
    is_forecast: bool = True  # or else it says what happened
    are_observed_prices: bool = False
    newest_wins: bool = False  # where files or issues overlap
    table: Table | None = None  # given from Python, in place of a file
    # Of a series of scenarios: numbers a table's rows by what they say of their scenario, and gives the columns read.
    scenarios_of: Callable[[Table], tuple[Ints, set[int]]] | None = None

    def is_known(self, name: str) -> bool:
        return self.identity(name) is not None

    def spellings(self, names: Iterable[str]) -> dict[str, str]:
        """For each name, the first that means the same."""
        first: dict[Hashable, str] = {}
        return {name: first.setdefault(self.identity(name) or name, name) for name in dict.fromkeys(names)}
