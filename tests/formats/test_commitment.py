from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskscuc_hpc import InputError, exposure, load_case
from riskscuc_hpc.formats.commitment import read_commitment
from riskscuc_hpc.storage.files import write_csv
from tests.formats.checks import FAULTS

ON = np.array([[1, 0, 0, 1, 0, 0, 0], [1, 1, 0, 1, 0, 0, 1], [0, 1, 1, 1, 0, 0, 0]])
NAMES = [f"G{number}" for number in range(1, 8)]
STAMPS = [f"2020-06-03T0{hour}:00" for hour in range(3)]


@pytest.fixture(scope="module")
def case(five_bus):
    return load_case(five_bus)


def text(times=STAMPS, names=NAMES, on=ON, label="time", mark=","):
    return "\n".join(mark.join(map(str, row)) for row in [[label, *names], *([t, *r] for t, r in zip(times, on))])


def read(content, case, folder):
    (folder / "mine.csv").write_text(content)
    return read_commitment(folder / "mine.csv", case)


@pytest.mark.parametrize(
    "content",
    [
        text(),
        text(names=[name.lower() for name in NAMES]),
        text(names=NAMES[::-1], on=ON[:, ::-1]),
        text(STAMPS[::-1], on=ON[::-1]),
        text([3, 1, 2], on=ON[[2, 0, 1]], label="Hour"),
        text(range(3), label=""),
        text(names=[name.lower() for name in NAMES], label=""),
        text([2, 1, 0], on=ON[::-1], label=""),
        text([stamp.replace("T", " ") + ":00" for stamp in STAMPS], label=""),
        text([f"6/3/2020 {hour}:00" for hour in range(3)]),
        text([f"03/06/2020 {hour}:00" for hour in range(3)]),
        text([f"2020-06-03,{hour}" for hour in (2, 1, 0)], on=ON[::-1], label="date,hour"),
        text([f"6/3/2020,{hour}" for hour in (1, 2, 3)], label="Date,Hour"),
        text([f"2020-06-03,0{hour}:00" for hour in (0, 1, 2)], label="Date,Time"),
        text([f"06/03/2020,0{hour}:00" for hour in (1, 2, 3)], label="Delivery Date,Hour Ending"),
        text([f"2020-06-03 0{hour}:00" for hour in (1, 2, 3)], label="Hour Ending"),
        text(["HE03", "HE01", "HE02"], on=ON[[2, 0, 1]], label="Hour Ending"),
        text([f"3.6.2020 {hour}:00" for hour in range(3)], on=ON > 0, label="snapshot", mark=";"),
        text([f"{stamp},{hour}" for hour, stamp in enumerate(STAMPS)], label="time,hour"),
        text(on=ON * 0.9999999 - 1e-9),
        text(on=np.where(ON, "1,0", "0,0"), mark=";"),
        "\n".join(line.partition(",")[2] for line in text().splitlines()),
    ],
)
def test_files_are_matched_by_name_and_time(content, case, tmp_path):
    np.testing.assert_array_equal(read(content, case, tmp_path).on, ON)


def test_what_is_not_used_is_noted(case, tmp_path):
    longer = np.pad(ON, [(1, 0), (0, 1)])
    found = read(text(["2020-06-02T23:00", *STAMPS], [*NAMES, "W1"], longer), case, tmp_path)
    np.testing.assert_array_equal(found.on, ON)
    assert len(found.notes) == 2 and "W1" in found.notes[0] and "outside the hours" in found.notes[1]


def test_awkward_names_come_back_from_a_runs_file(case, tmp_path):
    names = ("=A1", "-2", "101", "ü, b", 'the "old" one', "Ü, b", "'quoted")
    write_csv(tmp_path / "run.csv", ["time", *names], ([time, *row] for time, row in zip(STAMPS, ON.tolist())))
    found = read_commitment(tmp_path / "run.csv", replace(case, thermal=replace(case.thermal, names=names)))
    np.testing.assert_array_equal(found.on, ON)


@pytest.mark.parametrize("times", [["00:00", "01:00", "01:00"], ["04:00Z", "05:00Z", "06:00Z"]])
def test_the_night_that_the_clocks_go_back(times, case, tmp_path):
    night = replace(case, times=tuple(f"2020-11-01T{time}" for time in ("00:00-04:00", "01:00-04:00", "01:00-05:00")))
    np.testing.assert_array_equal(read(text([f"2020-11-01T{time}" for time in times]), night, tmp_path).on, ON)


@pytest.mark.parametrize("hours", [range(1, 26), [1, 2, *range(2, 25)], [0, 1, *range(1, 24)]])
@pytest.mark.parametrize("step", [1, -1])
def test_numbered_hours_on_a_day_of_25(hours, step, case, tmp_path):
    clock = ["00:00-04:00", "01:00-04:00", *(f"{hour:02}:00-05:00" for hour in range(1, 24))]
    day, on = replace(case, times=tuple(f"2020-11-01T{time}" for time in clock)), np.eye(25, 7, dtype=int)
    content = text([f"2020-11-01,{hour}" for hour in hours][::step], on=on[::step], label="date,hour")
    np.testing.assert_array_equal(read(content, day, tmp_path).on, on)


def test_times_that_fit_in_two_ways_are_refused(case, tmp_path):
    times = [f"{day}/2020 {hour}:00" for day in ("6/3", "3/6") for hour in range(3)]
    with pytest.raises(InputError, match="more than one way"):
        read(text(times, on=np.vstack([ON, ON])), case, tmp_path)


@pytest.mark.parametrize("file", ["pandas_default.csv", "excel_saved.csv"])
def test_every_form_of_one_commitment_costs_the_same(file):
    folder = FAULTS / "commitment-forms"
    frame = pd.read_csv(folder / "pandas_default.csv", index_col=0, parse_dates=True)
    for source in (folder / file, {name: frame[name][::-1] for name in frame}):
        assert exposure(load_case(folder), source).day_ahead_cost == pytest.approx(63_776, abs=0.5)


def test_each_series_of_a_dict_goes_by_its_own_times(case):
    frame = pd.DataFrame(ON, pd.to_datetime(STAMPS), NAMES)
    mixed = {name: frame[name].iloc[np.roll(range(3), unit)] for unit, name in enumerate(NAMES)} | {"G3": ON[:, 2]}
    two_levels = frame.set_index(pd.MultiIndex.from_product([["2020-06-03"], [1, 2, 3]], names=["date", "HE"]))
    with_times = frame[::-1].reset_index(names="time").to_dict("series")
    for source in (mixed, frame[::-1].to_dict(), two_levels[::-1], with_times):
        np.testing.assert_array_equal(read_commitment(source, case).on, ON)
    with pytest.raises(InputError, match="of 'G2': no row is for the hour that starts at 2020-06-03T00:00"):
        read_commitment(mixed | {"G2": frame["G2"].shift(freq="h")}, case)


def test_dates_for_a_case_that_has_none(case, tmp_path):
    found = read(text(STAMPS[::-1], on=ON[::-1]), replace(case, times=("0", "1", "2")), tmp_path)
    assert (found.on == ON).all() and "hour 0 is taken to be 2020-06-03T00:00" in found.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(names=[*NAMES[:6], "G_7"]), "'G_7' is no unit of Five buses; did you mean 'G7'"),
        (text(names=NAMES[:6], on=ON[:, :6]), "no column gives the states of 'G7'"),
        (text(on=ON * 45.5), "line 2: 'G1' is '45.5'; a state is 0 or 1"),
        (text(on=np.where(ON, "1", "")), "line 2: 'G2' is ''"),
        (text(STAMPS[:2]), "no row is for the hour that starts at 2020-06-03T02:00"),
        (text([time.replace("-03", "-04") for time in STAMPS]), "its rows span 2020-06-04T00:00 to"),
        (text([*STAMPS, "2020-06-03T01:30"], on=ON[[0, 1, 2, 0]]), "line 5: this time lies within an hour"),
        (text([0, 1]), "has 2 rows, and Five buses has 3 hours"),
        (text([0, 1, 1]), "numbered from 0 or from 1"),
        (text(["2020-06-03T00:00", "soon", "later"]), "line 3: the time 'soon'"),
        (text([]), "has 0 rows"),
        (text([0, "n/a", 2], label="hour"), "line 3: 'hour' is 'n/a'"),
        (text(range(3), label="Hour Ending"), "numbered from 0 or from 1"),
        (text([f"6/4/2020 {hour}:00" for hour in range(3)]), "no row is for the hour"),
        (text([f"2020,6,{hour}" for hour in range(3)], label="year,month,hour"), "hours but no dates"),
        (text([*STAMPS, STAMPS[1]], on=ON[[0, 1, 2, 0]]), "line 5: the same time as line 3"),
        ("time,unit,on\n0,G1,1\n0,G2,1", "a row an hour and a column a thermal unit"),
        (text(NAMES, STAMPS, ON.T, "unit"), "transpose"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(content, message, case, tmp_path):
    with pytest.raises(InputError, match=f"mine.csv.*{message}"):
        read(content, case, tmp_path)


def test_arrays_and_dicts(case):
    for source in (ON, ON > 0, ON.tolist(), dict(zip(NAMES[::-1], ON.T[::-1].tolist()))):
        np.testing.assert_array_equal(read_commitment(source, case).on, ON)
    for source, message in (
        (ON.T, r"has shape \(7, 3\).*shape \(3, 7\) here"),
        (None, "is of type NoneType"),
        (np.where(ON, 1, np.nan), "row 0: 'G2' is 'nan'"),
        ({"G1": [1, 1, 1], "G2": [1]}, "a list of 3 states"),
    ):
        with pytest.raises(InputError, match=message):
            read_commitment(source, case)


def test_data_frames(case):
    plain = pd.DataFrame(ON, columns=NAMES)
    dated = plain.set_index(pd.to_datetime(STAMPS))
    for frame in (plain, plain[::-1], plain.assign(time=STAMPS), dated.iloc[::-1, ::-1], dated.astype("boolean")):
        np.testing.assert_array_equal(read_commitment(frame, case).on, ON)
    for frame, message in ((dated.T, "a column a thermal unit"), (plain.astype("Int64").shift(), "'G1' is '<NA>'")):
        with pytest.raises(InputError, match=message):
            read_commitment(frame, case)
