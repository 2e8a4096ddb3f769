"""What a reader has to tell the user: problems, notes, and features of the file that the model lacks."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from ..errors import InputError
from ..messages import listed, quoted, suggestion
from .limits import TooLarge

FEATURES = {
    "storage": "storage",
    "storage-rules": "cyclic levels, inflow, ramps, set points and further costs of storage",
    "csp": "concentrating solar power",
    "other-reserves": "further reserve products",
    "other-contingencies": "contingencies other than the loss of one line",
    "fixed-commitment": "commitments fixed hour by hour",
    "daily-limits": "limits on total energy or starts",
    "dc-losses": "losses on DC lines",
    "impedance-correction": "impedance correction of transformers",
    "other-devices": "multi-terminal DC, series FACTS, GNE devices and induction machines",
    "extensions": "extra tables of a MATPOWER file",
    "hourly-changes": "hourly changes to the data of a thermal unit or a line",
    "expansion": "capacity expansion and modular units",
    "global-constraints": "constraints over several units or lines",
    "fuel-limits": "fuel supplies and second fuels",
    "start-curves": "output on the way to a start or after a stop",
    "set-points": "set points of thermal units",
    "profile-ramps": "ramp limits of units that follow a profile",
    "ramp-floors": "the least output that PyPSA's ramps ask for next to a start or a stop",
    "maintenance": "maintenance scheduling",
    "piecewise-curves": "PyPSA's piecewise costs and efficiencies",
    "link-rules": "costs, commitment, ramps, delays and further buses of links",
    "processes": "conversion processes",
    "phase-control": "phase shifts that are optimised",
}
SHOWN_PROBLEMS = 50
MOST_PROBLEMS = 1_000
Remark = tuple[str, ...]  # the name of a method of `Findings`, and its arguments


class Findings:
    """Gathers problems instead of stopping at the first, so that the user can mend them all in one go."""

    def __init__(self, leave_out: Sequence[str] = ()) -> None:
        self._problems: dict[str, None] = {}
        self._notes: dict[str, list[str]] = {}
        self._unmodelled: dict[str, list[str]] = {}
        self._guesses: list[str] = []
        self.remarks: list[Remark] = []  # all but the problems, in order
        flags = [leave_out] if isinstance(leave_out, str) else leave_out
        self._leave_out = [name.strip().lower() for flag in flags for name in flag.split(",") if name.strip()]
        for name in self._leave_out:
            if name not in FEATURES:
                self.problem(f"--leave-out: unknown feature {quoted(name)}{suggestion(name, FEATURES)}")

    @property
    def has_problems(self) -> bool:
        return bool(self._problems)

    def problem(self, message: str) -> None:
        self._problems[_one_line(message)] = None
        if len(self._problems) == MOST_PROBLEMS:
            raise TooLarge(f"reading stopped after {MOST_PROBLEMS:,} problems")

    def note(self, message: str, *items: str) -> None:
        """Notes with the same message become one, which lists their items."""
        self.remarks.append(("note", message, *items))
        self._notes.setdefault(message, []).extend(items)

    def guess(self, message: str) -> None:
        """A note that is shown with the problems too, since it may be their cause."""
        self.advise(message)
        self.note(message)

    def advise(self, message: str) -> None:
        """Shown after the problems, as a way out of one of them."""
        self.remarks.append(("advise", message))
        self._guesses.append(message)

    def repeat(self, remarks: Iterable[Remark]) -> None:
        """Those of a file that was read for an earlier day."""
        for method, *arguments in remarks:
            getattr(self, method)(*arguments)

    def hint(self, name: str, known: Iterable[str]) -> str:
        """A `suggestion`, unless its problem would not be shown: the search is slow among many names."""
        return suggestion(name, known) if len(self._problems) < SHOWN_PROBLEMS else ""

    def unmodelled(self, feature: str, item: str) -> None:
        self.remarks.append(("unmodelled", feature, item))
        self._unmodelled.setdefault(feature, []).append(item)

    def leaves_out(self, feature: str, item: str) -> bool:
        """For a feature that the model has: whether the user asked to go without it. If so, a note names the item."""
        if feature in self._leave_out:
            self.unmodelled(feature, item)
        return feature in self._leave_out

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an InputError that ends the block, and carry on after it."""
        try:
            yield
        except TooLarge as error:
            raise TooLarge(*dict.fromkeys([*self._shown_problems(), *error.problems])) from None
        except _Recorded:
            pass
        except InputError as error:
            for problem in error.problems:
                self.problem(problem)

    def stop_if_problems(self) -> None:
        """End the enclosing `collecting` block if what follows would build on bad data."""
        if self._problems:
            raise _Recorded(*self._shown_problems())

    def finish(self, source: object = "") -> tuple[str, ...]:
        """Raise one InputError with every problem, or else return the notes."""
        refused = [feature for feature in self._unmodelled if feature not in self._leave_out]
        refusal = [f"{source}: not modelled: {self._describe(feature)}" for feature in refused]
        if refused:
            flag = ",".join(feature for feature in FEATURES if feature in self._unmodelled)
            refusal.append(f"To go on without them, add: --leave-out {flag}")
        if self._problems or refusal:
            guesses = dict.fromkeys(self._guesses if self._problems else ())
            raise InputError(*self._shown_problems(), *map(_one_line, (*guesses, *refusal)))
        notes = [f"Left out: {self._describe(feature)}" for feature in self._unmodelled]
        if unused := [name for name in self._leave_out if name not in self._unmodelled]:
            notes.append(f"--leave-out {','.join(unused)} drops nothing from this source")
        notes += [f"{message}: {listed(items)}" if items else message for message, items in self._notes.items()]
        return tuple(map(_one_line, notes))

    def _describe(self, feature: str) -> str:
        return f"{FEATURES[feature]} ({listed(self._unmodelled[feature])})"

    def _shown_problems(self) -> list[str]:
        hidden = len(self._problems) - SHOWN_PROBLEMS
        return [*islice(self._problems, SHOWN_PROBLEMS), *([f"... and {hidden} more problems"] if hidden > 0 else [])]


class _Recorded(InputError):
    """Carries problems that are already in the findings."""


def _one_line(message: str) -> str:
    """Text from a file must not move the cursor or fill the screen."""
    short = message if len(message) <= 900 else f"{message[:500]} ... {message[-300:]}"
    return "".join(character if character.isprintable() else " " for character in short)
