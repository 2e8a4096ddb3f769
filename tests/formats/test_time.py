"""Each value is the number of its hour, counted in UTC, so a row read at the wrong time shows."""

import random
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from riskscuc_hpc.formats import load_case
from tests.formats import samples
from tests.formats.checks import edit, noted, refusal

SPELLINGS = {
    "offset": lambda stamp: stamp.isoformat(),
    "bare": lambda stamp: stamp.replace(tzinfo=None).isoformat(),
    "utc": lambda stamp: f"{stamp.astimezone(UTC):%Y-%m-%dT%H:%MZ}",
    "named": lambda stamp: f"{stamp:%Y-%m-%d %H:%M %Z}",
}
DAYS = [(date(2021, 3, 14), 23), (date(2021, 11, 7), 25), (date(2021, 7, 1), 24)]


def write_case(folder, day, forecast="offset", actual="offset", *, zone="America/New_York", stated=False, step=60):
    """The series start 48 hours before the day and run for 100."""
    start = datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(zone)).astimezone(UTC) - timedelta(hours=48)
    for name, spelling, minutes in (("forecast", forecast, 60), ("actual", actual, step)):
        stamps = {m: (start + timedelta(minutes=m)).astimezone(ZoneInfo(zone)) for m in range(0, 6000, minutes)}
        rows = (f"{SPELLINGS[spelling](stamp)},{minute / 60}\n" for minute, stamp in stamps.items())
        samples.write(folder / f"{name}.csv", "time,7\n" + "".join(rows))
    samples.write(folder / "n.m", samples.MATPOWER)
    manifest = f'network = "n.m"\nday = {day}\n' + f'timezone = "{zone}"\n' * stated
    manifest += '[load]\nforecast = "forecast.csv"\nactual = "actual.csv"\n'
    samples.write(folder / "case.toml", manifest + f"[history]\nfirst = {day - timedelta(days=1)}\nlast = {day}\n")
    return folder


def rearrange(path, change):
    header, *rows = path.read_text().splitlines()
    path.write_text("\n".join([header, *change(rows)]))


def shuffled(rows):
    return random.Random(0).sample(rows, len(rows))


def assert_hours(case, hours):
    assert case.load_mw[:, 1].tolist() == list(range(48, 48 + hours))
    assert case.history.load_mw[:, 0].tolist() == list(range(24, 48 + hours))
    assert not case.history.load_error_mw.any()
    assert case.actuals.load_mw[:, 0].tolist() == [48 + step // 12 for step in range(12 * hours)]


@pytest.mark.parametrize(("day", "hours"), DAYS)
@pytest.mark.parametrize(
    ("forecast", "actual", "stated"),
    [
        ("offset", "offset", False),
        ("named", "utc", False),
        ("offset", "utc", False),
        ("bare", "bare", False),
        ("bare", "bare", True),
        ("bare", "utc", True),
        ("utc", "bare", True),
    ],
)
def test_short_long_and_ordinary_days(tmp_path, day, hours, forecast, actual, stated):
    case = load_case(write_case(tmp_path, day, forecast, actual, stated=stated))
    assert_hours(case, hours)
    assert case.times[0].startswith(f"{day}T00:00") and case.times[-1].startswith(f"{day}T23:00")
    guessed = forecast == "bare" and not stated
    assert noted(case, "change of the clocks") == (guessed and hours != 24)
    if hours == 25 and not guessed:
        assert case.times[1:3] == ("2021-11-07T01:00-04:00", "2021-11-07T01:00-05:00")


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Berlin", date(2021, 10, 31), 25),
        ("Europe/London", date(2021, 3, 28), 23),
        ("America/Chicago", date(2021, 11, 7), 25),
    ],
)
def test_clock_changes_elsewhere(tmp_path, zone, day, hours):
    assert_hours(load_case(write_case(tmp_path, day, "bare", "bare", zone=zone)), hours)


def test_a_zone_half_an_hour_off_utc(tmp_path):
    assert_hours(load_case(write_case(tmp_path, date(2021, 7, 1), "offset", "utc", zone="Asia/Kolkata")), 24)


def test_bare_times_beside_utc_need_a_timezone(tmp_path):
    assert "timezone =" in refusal(write_case(tmp_path, date(2021, 7, 1), "bare", "utc"))


def test_a_forecast_in_utc_is_pointed_out(tmp_path):
    case = load_case(write_case(tmp_path, date(2021, 7, 1), "utc", "utc"))
    assert case.load_mw[0, 1] == 44 and noted(case, "is in UTC")


def test_a_time_that_never_happened(tmp_path):
    write_case(tmp_path, date(2021, 3, 14), "bare", "bare", stated=True)
    edit(tmp_path / "actual.csv", "03-14T03:00", "03-14T02:00")
    assert "actual.csv, line 52: there is no 2021-03-14 02:00" in refusal(tmp_path)


@pytest.mark.parametrize("spelling", ["offset", "bare"])
@pytest.mark.parametrize(("day", "hours"), DAYS)
def test_five_minute_history(tmp_path, day, hours, spelling):
    case = load_case(write_case(tmp_path, day, spelling, spelling, step=5))
    assert case.history.load_mw[:, 0] == pytest.approx([hour + 5.5 / 12 for hour in range(24, 48 + hours)])
    assert case.actuals.load_mw[:, 0] == pytest.approx([48 + step / 12 for step in range(12 * hours)])


def test_unsorted_and_repeated_rows(tmp_path):
    write_case(tmp_path, date(2021, 11, 7))
    for name in ("forecast.csv", "actual.csv"):
        rearrange(tmp_path / name, lambda rows: shuffled(rows + rows[45:55]))
    case = load_case(tmp_path)
    assert_hours(case, 25)
    assert noted(case, "forecast.csv", "repeat")


def test_the_repeated_hour_needs_rows_in_order(tmp_path):
    write_case(tmp_path, date(2021, 11, 7), "bare", "bare", stated=True)
    rearrange(tmp_path / "actual.csv", reversed)
    assert_hours(load_case(tmp_path), 25)
    rearrange(tmp_path / "actual.csv", shuffled)
    assert "this time happened twice" in refusal(tmp_path)


def test_rows_that_contradict_each_other(tmp_path):
    write_case(tmp_path, date(2021, 7, 1), "bare", "bare")
    rearrange(tmp_path / "actual.csv", lambda rows: [*rows, rows[30] + "1"])
    assert "actual.csv, line 102: the same time as line 32, with other values" in refusal(tmp_path)


def test_gaps(tmp_path):
    write_case(tmp_path, date(2021, 7, 1), "bare", "bare")
    rearrange(tmp_path / "actual.csv", lambda rows: rows[:50] + rows[51:])
    edit(tmp_path / "actual.csv", ",30.0", ",NaN")
    case = load_case(tmp_path)
    assert case.history.load_mw[:, 0].tolist() == [hour for hour in range(24, 72) if hour not in (30, 50)]
    assert noted(case, "46 of the 48 hours") and case.actuals is None
    rearrange(tmp_path / "forecast.csv", lambda rows: rows[:50] + rows[51:])
    assert "forecast.csv: no value for the hours starting 2021-07-01T02:00" in refusal(tmp_path)


def test_history_defaults_to_the_days_before(tmp_path):
    write_case(tmp_path, date(2021, 7, 1))
    edit(tmp_path / "case.toml", "[history]\nfirst = 2021-06-30\nlast = 2021-07-01\n", "")
    assert load_case(tmp_path).history.load_mw[:, 0].tolist() == list(range(48))
    first_day = load_case(tmp_path, day="2021-06-29")
    assert first_day.history is None and noted(first_day, "no history")
