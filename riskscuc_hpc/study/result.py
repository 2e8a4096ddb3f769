"""A run's result as Python users get it. Most of its tables are studies of the stored run."""

from os import PathLike
from typing import TYPE_CHECKING

from ..storage import result as stored

if TYPE_CHECKING:
    from pandas import DataFrame


class Result(stored.RunResult):
    def table(self, name: str) -> "DataFrame":
        """A CSV file of the run, by its name without the extension. It is worked out anew, and needs no folder."""
        from .frames import result_table  # pandas is slow to load

        return result_table(self, name)


def read_result(source: str | PathLike[str]) -> Result:
    """From a run's folder or its `result.h5`."""
    return Result(**vars(stored.read_result(source)))
