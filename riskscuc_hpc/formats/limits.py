"""The largest inputs we take. They lie well above real use, and stop a wrong file before it fills the memory."""

from ..errors import InputError

FILE_BYTES = 256 * 2**20  # after unzipping too
TOML_BYTES = 2**20
CELLS = 2**27  # of a table, or of a folder of them
SERIES_FILES = 10_000
BUSES = 200_000
BRANCHES = 500_000
UNITS = 50_000
CURVE_POINTS = 200  # of one cost curve, and tiers of one start-up cost
HOURLY_CURVE_POINTS = 2_000  # of all the hours of one unit together
RESERVES = 200
INTERFACES = 2_000
HOURS = 336
HISTORY_DAYS = 3_660
SCENARIO_DAYS = 20_000
GRID_POINTS = 65_536
MAGNITUDE = 1e12  # of any finite number
YEARS = range(1900, 2201)


class TooLarge(InputError):
    """A limit was passed, so reading stops at once."""


def refuse_above(limit: int, count: int, what: str, where: object) -> None:
    if count > limit:
        raise TooLarge(f"{where}: more {what} than the limit of {limit:,}")
