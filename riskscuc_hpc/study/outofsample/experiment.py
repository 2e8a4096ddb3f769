"""The settings of one out-of-sample test."""

from dataclasses import dataclass
from typing import Literal

from ...errors import InputError
from ...schema import check_fields, setting


@dataclass(frozen=True, kw_only=True)
class Experiment:
    sampler: Literal["cone", "uniform", "actual"] = setting("cone", "where the samples come from")
    samples: int = setting(100, "how many; `actual` has one", metavar="N", ge=1, le=1_000_000)
    seed: int = setting(0, "of the samples", ge=0)
    rd: float | None = setting(None, "bound on each load stressor of the test (default: the run's)", ge=0)
    rw: float | None = setting(None, "the same for wind and solar", ge=0)
    cone_degrees: float = setting(60.0, "full opening angle", ge=0, le=360)
    step_minutes: int = setting(5, "length of a real-time period, which must divide 60", ge=1)
    rolling: bool = setting(False, "clear the periods one by one, with no sight of the later ones")

    def __post_init__(self) -> None:
        check_fields(self)
        if 60 % self.step_minutes:
            raise InputError(f"step_minutes is {self.step_minutes}; it must be a divisor of 60")
        if self.sampler == "actual":
            if self.rd is not None or self.rw is not None:
                raise InputError("rd and rw must be left out, since the sampler `actual` has no stressors")
            object.__setattr__(self, "samples", 1)
