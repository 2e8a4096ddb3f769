"""Series as operators publish them."""

from datetime import date, timedelta

import numpy as np
import pytest

from riskscuc_hpc.errors import InputError
from riskscuc_hpc.formats import load_case
from tests.formats import samples
from tests.formats.checks import append, assert_same, edit, noted, refusal
from tests.formats.published import LAYOUTS, NAMES, table, write_case

DAY = date(2021, 7, 14)
DAYS = [(date(2021, 3, 14), 23), (date(2021, 11, 7), 25), (DAY, 24)]
NEW_YORK = 'timezone = "America/New_York"\n'
US_DATES = 'date_order = "month-first"\n'


def assert_load(case, hours=24):
    expected = 100 + np.arange(hours)[:, None] + [0, 200]
    np.testing.assert_allclose(case.load_mw[:, :2], expected, rtol=1e-12)


def one_hour(folder, text, **options):
    return write_case(folder, DAY, text.replace("@", f"{DAY} "), **{"top": "hours = 1", "load": ""} | options)


@pytest.mark.parametrize("zone", ["", NEW_YORK])
@pytest.mark.parametrize(("day", "hours"), DAYS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_on_short_long_and_ordinary_days(tmp_path, layout, day, hours, zone):
    case = load_case(
        write_case(tmp_path, day, table(layout, day), top=zone + US_DATES * (hours == 25 and layout != "ranges"))
    )
    assert_load(case, hours)
    assert case.times[0].startswith(f"{day}T00:00") and case.times[-1].startswith(f"{day}T23:00")


@pytest.mark.parametrize("file", ["daily", "daily/*pal.csv"])
@pytest.mark.parametrize("layout", ["NYISO actual", "ERCOT daily", "hours counted through the day"])
@pytest.mark.parametrize(("day", "hours"), DAYS)
def test_a_folder_of_daily_files(tmp_path, day, hours, layout, file):
    """In November no date tells the month from the day."""
    for own in (day + timedelta(days=shift) for shift in (-1, 0, 1)):
        text = table(layout, day, lambda period, own=own: period.start.date() == own)
        samples.write(tmp_path / "daily" / f"{own:%Y%m%d}pal.csv", text)
    samples.write(tmp_path / "daily" / "about.pdf", "")
    is_ambiguous = hours == 25 and layout != "hours counted through the day"
    if is_ambiguous:
        assert "set date_order" in refusal(write_case(tmp_path, day, file=file))
    case = load_case(write_case(tmp_path, day, file=file, top=US_DATES if is_ambiguous else ""))
    assert_load(case, hours)
    assert noted(case, "about.pdf") == (file == "daily")


def test_daily_forecasts_that_overlap(tmp_path):
    samples.write(tmp_path / "daily" / "b.csv", table("NYISO forecast", DAY).replace(",105,305,", ",106,304,"))
    samples.write(tmp_path / "daily" / "a.csv", table("NYISO forecast", DAY, lambda period: period.west >= 100))
    message = refusal(write_case(tmp_path, DAY, file="daily"))
    assert "b.csv, line 31: the same time as" in message and 'overlap = "newest"' in message
    assert_load(load_case(write_case(tmp_path, DAY, file="daily", load='overlap = "newest"\n' + NAMES)))


def test_a_missing_day_and_an_empty_folder(tmp_path):
    (tmp_path / "daily").mkdir()
    assert "holds no CSV file" in refusal(write_case(tmp_path, DAY, file="daily"))
    samples.write(tmp_path / "daily" / "a.csv", table("PJM", DAY, lambda period: period.start.date() != DAY))
    assert f"daily: no values for {DAY}" in refusal(tmp_path)


def test_hour_ending_is_noted_and_can_be_stated(tmp_path):
    text = table("ends as the clock showed them", DAY)
    assert noted(load_case(write_case(tmp_path, DAY, text)), "hour ending", "stamps =")
    stated = load_case(write_case(tmp_path, DAY, text, top='stamps = "end"'))
    assert stated.load_mw[0, 0] == 100 and not noted(stated, "hour ending")
    assert load_case(write_case(tmp_path, DAY, text, load='stamps = "start"\n' + NAMES)).load_mw[0, 0] == 99
    cut = load_case(write_case(tmp_path, DAY, text[: text.rindex("2021")]))
    assert cut.load_mw[0, 0] == 99 and noted(cut, "if they are ends")
    assert_load(load_case(write_case(tmp_path, DAY, "Load, hour ending\n" + text[: text.rindex("2021")])))
    assert "but stamps = " in refusal(write_case(tmp_path, DAY, table("ERCOT daily", DAY), top='stamps = "start"'))


def test_a_day_in_utc_written_an_hour_ahead_is_not_hour_ending(tmp_path):
    rows = [f"2021-07-{14 + hour // 24}T{hour % 24:02}:00+01:00,{hour}" for hour in range(1, 25)]
    case = load_case(write_case(tmp_path, DAY, "\n".join(["time,1", *rows]), top='timezone = "UTC"', load=""))
    assert case.load_mw[:, 0].tolist() == list(range(1, 25))


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("time,1\n@00:00:00,60\n@00:07:30,120\n@00:45:10,0\n@01:00:00,7", 7.5 + 2260 / 30),
        ("time,1\n@00:00,60\n@00:07,120\n@00:10,0\n@00:31,60\n@00:45,120", 7 + 6 + 14 + 30),
        ("interval end,1\n@00:07:30,60\n@00:45:10,120\n@01:00:00,0\n@01:30:00,9", 7.5 + 2260 / 30),
        ("time,1\n@00:00:07,60\n@00:29:55,120\n@01:00:04,0", 90),
        ("time,zone,mw\n@00:00,1,60\n@00:00,2,5\n@00:09:40,2,6\n@00:30,1,120\n@00:30,2,7\n@01:00,2,7", 90),
    ],
)
def test_rows_are_weighted_by_their_length(tmp_path, text, mean):
    assert load_case(one_hour(tmp_path, text)).load_mw[0, 0] == pytest.approx(mean)


def test_a_missing_row_among_uneven_ones_is_a_gap(tmp_path):
    rows = [f"@00:{minute:02}:00,1" for minute in range(0, 60, 5) if minute != 30]
    assert "no value" in refusal(one_hour(tmp_path, "\n".join(["time,1", *rows, "@00:09:40,2"])))


def test_names_are_added_shared_and_skipped(tmp_path):
    keys = 'skip = ["Pumps"]\n[load.names]\n"N.Y.C." = 1\nLONGIL = 1\n"hud vl" = [2, 3]\n'
    case = load_case(one_hour(tmp_path, "time,N.Y.C.,Longil,HUD VL,Pumps\n@00:00,5,6,100,9", load=keys))
    assert case.load_mw.tolist() == [[11, 25, 75]]


def test_a_name_may_change_its_case_between_rows_and_files(tmp_path):
    samples.write(tmp_path / "days" / "a.csv", f"time,zone,mw\n{DAY} 00:00,WEST,10\n{DAY} 00:20,West,20")
    samples.write(tmp_path / "days" / "b.csv", f"time,west\n{DAY} 00:40,60")
    assert load_case(write_case(tmp_path, DAY, top="hours = 1", file="days")).load_mw[0, 0] == pytest.approx(30)


@pytest.mark.parametrize(
    "text", ["Year,2021\ntime,1\n@00:00,5", "Date,2021-07-14\n,Interval Start,tz,1\n0,@00:00,UTC,5"]
)
def test_a_word_of_time_in_a_title_or_a_row_makes_no_header(tmp_path, text):
    assert load_case(one_hour(tmp_path, text)).load_mw[0, 0] == 5


def test_keys_that_choose_columns_and_rows(tmp_path):
    text = "when,run,place,DA,RT\n@00:00,a,1,5,6\n@00:00,b,1,7,8"
    keys = 'time_column = "when"\nname_column = "place"\nwhere = { run = "B" }\n'
    assert "any of 'DA', 'RT' could hold its values" in refusal(one_hour(tmp_path, text, load=keys))
    edit(tmp_path / "case.toml", '"load.csv"', '{ file = "load.csv", value_column = "RT", unit = "GW" }')
    assert load_case(tmp_path).load_mw[0, 0] == 8000


def test_long_tables_of_buses_units_and_reserves(folder, five_bus):
    for path in [*folder.glob("load_*.csv"), *folder.glob("renewable_*.csv")]:
        (_, *names), *rows = (line.split(",") for line in path.read_text().splitlines())
        lines = (f"{row[column]},{name},{row[0]}" for column, name in enumerate(names, 1) for row in rows)
        path.write_text("\n".join(["value,name,time", *lines]))
    assert_same(load_case(folder), load_case(five_bus))
    samples.write(folder / "r.csv", "date,HE,name,kW\n" + "".join(f"2020-06-03,{h},SPIN10,{h}000\n" for h in (1, 2, 3)))
    append(
        folder / "case.toml", '[[reserves]]\nname = "r"\nrequirement_mw = { file = "r.csv", names = { SPIN10 = "r" } }'
    )
    assert load_case(folder).reserves[0].requirement_mw.tolist() == [1, 2, 3]


def test_a_unit_may_have_the_name_of_a_column_that_is_otherwise_special(folder, five_bus):
    for path in folder.glob("*.csv"):
        path.write_text(path.read_text().replace("W1", "Day").replace("W2", "Total MW"))
    assert_same(load_case(folder), load_case(five_bus), skip=("names",))


def test_a_zone_column_is_read_with_the_manifests_zone(tmp_path):
    text = "time,tz,1\n@00:00,CST,5\n2021-07-13 23:00,CST,4"
    assert "the time zone 'CST'" in refusal(one_hour(tmp_path, text))
    assert load_case(one_hour(tmp_path, text, top='hours = 1\ntimezone = "America/Chicago"')).load_mw[0, 0] == 4


HOURS = ",".join(map(str, range(1, 25)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("zone,@00:00,@01:00,@02:00\n1,5,6,7\n2,5,6,7", "the times run across the header"),
        ("time,@00:00,@01:00,@02:00\n1,5,6,7\n2,5,6,7", "the times run across the header"),
        (f"date,zone,{HOURS}\n2021-07-14,1,{HOURS}\n2021-07-14,2,{HOURS}", "a column for each hour"),
        (f"date,{HOURS}\n2021-07-14,{HOURS}", "a column for each hour"),
        ("@00:00,5,6\n@01:00,5,6", "has no header"),
        ("hour,1,2\n1,5,6\n2,5,6", "hours but no dates"),
        ("time 1 2\n2021-07-14T00:00 5 6", "parted by spaces"),
        ("<!DOCTYPE html>\n<html><body>Not found</body></html>", "a web page"),
        ('{"time": ["2021-07-14"], "1": [5]}', "this is JSON"),
        ("time,A,B,C,D,E\n@00:00,5,6,7,8,9", "5 names are not a zone of the network"),
        ("time,name,mw\n" + "".join(f"@00:00,{name},5\n" for name in "ABCDE"), "under [load.names]"),
        ("time,zone,load,forecast\n@00:00,1,5,6\n@00:00,2,5,6", "choose one with value_column"),
        ("time,zone,LBMP ($/MWHr)\n@00:00,1,5\n@00:00,2,5", "is in '$/MWHr'"),
        ("time,1,2,Total\n@00:00,5,6,20", "'Total' is not the total of the others"),
        ("time,valid time,1\n@05:00,@06:00,5", "choose one with time_column"),
        ("date,hour,1\n2021-07-14,5,1\n2021-07-14,6,1", "counted from 0 or from 1"),
        ("date,hour,1\n2021-07-14,24,1\n2021-07-14,25,1", "no such hour on 2021-07-14"),
    ],
)
def test_a_wrong_shape_has_one_message(tmp_path, text, message):
    with pytest.raises(InputError) as caught:
        load_case(one_hour(tmp_path, text))
    [problem] = caught.value.problems
    assert message in problem and "load.csv" in problem


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,G1,G2\nbus,7,7\nkind,thermal,thermal\npmax_mw,5,5", "transpose"),
        ("name,parameter,value\nG1,a,7\nG1,b,5", "another kind of table"),
    ],
)
def test_generators_of_the_wrong_shape(folder, text, message):
    samples.write(folder / "generators.csv", text)
    assert message in refusal(folder) and "\n" not in refusal(folder)
