"""Failures that are reported as one message, with no traceback."""


class RiskScucError(Exception):
    """A failure the program can explain. Exit status 1."""


class InputError(RiskScucError):
    """Bad input: one line for each problem, naming the file, the row and the cause. Exit status 2."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class NoSchedule(InputError):
    """The day has no feasible schedule from its initial state."""


class Interrupted(RiskScucError):
    """Stopped by a signal or by the wall time, and resumable. Exit status 75."""
